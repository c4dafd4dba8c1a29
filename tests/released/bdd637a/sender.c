/* Prints a line for each tick: what the step gave out, and the message if there is one. */

#include "ends.h"
#include HEADER

/* A triangle between -1 and 1. Its values are exact, so they are the same on every host. */
static float wave(int tick)
{
    const int phase = tick % 512;

    return (float)((phase < 256) ? (phase - 128) : (384 - phase)) / 128.0f;
}

int main(void)
{
    OF(END, _t) end;

    OF(END, _init)(&end);
    for (int tick = 0; tick < 600; tick++) {
        const NUMBER y[2] = {(NUMBER)(SWING * wave(tick)), (NUMBER)(SWING * wave(3 * tick + 90))};
        NUMBER given[1];
        uint8_t message[MESSAGE_BYTES];

        /* Enough messages for the sequence number to wrap. */
        if (tick >= 300) {
            OF(END, _force_update)(&end);
        }
        const int status = (int)OF(END, _step)(&end, &y[FIRST_SAMPLE], given);

        print_bytes(given, sizeof given);
        if (status == 1) {
            OF(END, _pack)(&end, message);
            printf(" ");
            print_bytes(message, sizeof message);
        }
        printf("\n");
    }
    return 0;
}
