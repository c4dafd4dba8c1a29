/* The receiver, which has the controller. It reads messages from stdin, and writes the power. */

#include <stdio.h>

#include "kiln_receiver.h"

int main(void)
{
    const float setpoint[KILN_NR] = {80.0f};
    const char *const states[] = {"healthy", "waiting", "silent", "sensor failed"};
    kiln_receiver_t rx;
    kiln_link_t before = KILN_LINK_HEALTHY;
    int length;

    kiln_receiver_init(&rx);
    (void)kiln_receiver_set_setpoint(&rx, setpoint);
    /* A pipe has no clock, so each length is a tick. On a board, a timer gives the ticks. */
    for (int tick = 0; (length = getchar()) != EOF; tick++) {
        uint8_t message[KILN_MESSAGE_BYTES];
        float power[KILN_NU];

        if (length == KILN_MESSAGE_BYTES && fread(message, sizeof message, 1u, stdin) == 1u) {
            (void)kiln_receiver_accept(&rx, message);
        }
        const kiln_link_t link = kiln_receiver_step(&rx, power);

        if (link != before) {
            fprintf(stderr, "heater: %s at tick %d, and the power is %.0f\n", states[link], tick,
                    (double)power[0]);
        }
        before = link;
        printf("%.9g\n", (double)power[0]);
        fflush(stdout);
    }
    fprintf(stderr, "heater: %lu missed, %lu rejected\n", (unsigned long)rx.missed,
            (unsigned long)rx.rejected);
    return 0;
}
