// As much of Arduino as a sketch needs, on a simulated clock.

#include <math.h>
#include <stdint.h>
#include <stdio.h>

static uint64_t true_time;

// It wraps around two milliseconds after the start, and then every 71.6 minutes.
static unsigned long micros() { return (uint32_t)(true_time - 2000); }

// What a test has put on the line.
static const char *incoming;
static int incoming_count;

static struct {
    void begin(long) {}
    int available() { return incoming_count; }
    int read() { return incoming_count--, (uint8_t)*incoming++; }
    void write(const uint8_t *bytes, size_t count) { printf("message %llu %d %d %zu\n", (unsigned long long)true_time, bytes[count - 1], bytes[0], count); }
    void println(const char *text) { fprintf(stderr, "%s\n", text); }
    void println(double input) { printf("input %llu %.17g\n", (unsigned long long)true_time, input); }
} Serial;
