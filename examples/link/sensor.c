/*
 * The sensor node, with a simulated kiln. At each tick it writes a length, and that many bytes of
 * message, to stdout. It then reads the heater's power from stdin, which stands for the heat.
 */

#include <math.h>
#include <stdio.h>

#include "kiln.h"

#define TICKS 2400
#define PROBE_FAILS_AT 1200
#define PROBE_RETURNS_AT 1230
#define BATTERY_DIES_AT 2100

/* A radio that loses one message in ten, by a generator that is the same on every machine. */
static bool is_lost(void)
{
    static uint32_t state = 1u;

    state = state * 1664525u + 1013904223u;
    return (state >> 16) % 10u == 0u;
}

/* A second of a kiln that is 10% weaker than the model. */
static float heated(float temperature, float power)
{
    return temperature + (1.8f * power - temperature) / 120.0f;
}

int main(void)
{
    kiln_t node;
    float temperature = 0.0f;
    int sent = 0;

    kiln_init(&node);
    for (int tick = 0; tick < TICKS; tick++) {
        const bool has_failed = tick >= PROBE_FAILS_AT && tick < PROBE_RETURNS_AT;
        const float y[KILN_NY] = {has_failed ? NAN : temperature};
        uint8_t message[KILN_MESSAGE_BYTES] = {0u};
        float received[KILN_NY];
        float power;
        size_t length = 0u;

        if (tick < BATTERY_DIES_AT && kiln_step(&node, y, received) == KILN_UPDATE) {
            kiln_pack(&node, message);
            sent++;
            length = is_lost() ? 0u : sizeof message;
        }
        putchar((int)length);
        fwrite(message, 1u, length, stdout);
        fflush(stdout);

        if (scanf("%f", &power) != 1) {
            return 1;
        }
        temperature = heated(temperature, power);
        if (tick + 1 == BATTERY_DIES_AT) {
            fprintf(stderr, "sensor: %d messages in %d ticks, and the kiln is at %.1f\n", sent,
                    BATTERY_DIES_AT, (double)temperature);
        }
    }
    return 0;
}
