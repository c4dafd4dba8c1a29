/*
 * Reads each tick's number of messages as a byte, and then the messages. Prints a line for each
 * tick: the link's state, the two counts, the input, and any samples that the receiver has.
 */

#include "ends.h"
#include HEADER

int main(void)
{
    OF(END, _t) rx;
    int count;

    OF(END, _init)(&rx);
    while ((count = getchar()) != EOF) {
        uint8_t message[MESSAGE_BYTES];
        NUMBER u[1];

        for (int i = 0; i < count; i++) {
            if (fread(message, sizeof message, 1u, stdin) != 1u || !OF(END, _accept)(&rx, message)) {
                return 1;
            }
        }
        const int link = (int)OF(END, _step)(&rx, u);

        printf("%d %lu %lu ", link, (unsigned long)rx.missed, (unsigned long)rx.rejected);
        print_bytes(u, sizeof u);
#ifdef HAS_SAMPLES
        printf(" ");
        print_bytes(rx.received, sizeof rx.received);
#endif
        printf("\n");
    }
    return 0;
}
