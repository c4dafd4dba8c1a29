// Runs a sketch against a plant at the other end of standard input and output.
// Arguments, in microseconds: the length of the run, of a pass of loop, and of reading a sensor.

#include <stdlib.h>

#include "Arduino.h"

static uint64_t reading_time;

// A receiver has none.
__attribute__((unused)) static double sensor(int index)
{
    double value;

    printf("sensor %llu %d\n", (unsigned long long)true_time, index);
    fflush(stdout);
    if (scanf("%lf", &value) != 1) {
        exit(1);
    }
    true_time += reading_time;
    return value;
}

#include "sketch.ino"

int main(int, char **words)
{
    const uint64_t end = strtoull(words[1], 0, 10), pass = strtoull(words[2], 0, 10);

    reading_time = strtoull(words[3], 0, 10);
    setup();
    AFTER_SETUP;
    for (; true_time < end; true_time += pass) {
        loop();
    }
}
