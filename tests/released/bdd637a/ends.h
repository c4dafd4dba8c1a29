/* For sender.c and receiver.c. -DEND names the end, and -DNUMBER the type of its values. */

#include <stdio.h>

#define JOINED(stem, suffix) stem##suffix
#define OF(stem, suffix) JOINED(stem, suffix)

static void print_bytes(const void *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        printf("%02x", ((const unsigned char *)bytes)[i]);
    }
}
