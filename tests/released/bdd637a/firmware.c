/* Closes the loops of the designs without a link. Each must come to rest with few updates. */

#include <assert.h>
#include <math.h>

#include "band.h"
#include "counted.h"
#include "joint.h"
#include "oven.h"

static void heat(void)
{
    const float setpoint[OVEN_NR] = {80.0f};
    float y[OVEN_NY] = {20.0f}, u[OVEN_NU] = {10.0f};
    float band_y[BAND_NY] = {20.0f}, band_u[BAND_NU] = {10.0f};
    oven_t oven;
    band_t band;
    int updates = 0;

    oven_init(&oven);
    band_init(&band);
    assert(oven_set_setpoint(&oven, setpoint) && oven_take_over(&oven, y, u));
    assert(band_set_setpoint(&band, setpoint) && band_take_over(&band, band_y, band_u));
    for (int tick = 0; tick < 2000; tick++) {
        updates += oven_step(&oven, y, u) == OVEN_UPDATE;
        updates += band_step(&band, band_y, band_u) == BAND_UPDATE;
        y[0] += (2.0f * u[0] - y[0]) * OVEN_STEP_SECONDS / 120.0f;
        band_y[0] += (2.0f * band_u[0] - band_y[0]) * BAND_STEP_SECONDS / 120.0f;
    }
    assert(fabsf(y[0] - 80.0f) < 0.5f && fabsf(band_y[0] - 80.0f) < 0.5f && updates < 400);
}

static void turn(void)
{
    float x[JOINT_NX] = {1.0f, 0.0f}, u[JOINT_NU];
    joint_t joint;
    int updates = 0;

    joint_init(&joint);
    for (int tick = 0; tick < 1000; tick++) {
        updates += joint_step(&joint, x, u) == JOINT_UPDATE;
        x[0] += x[1] * JOINT_STEP_SECONDS;
        x[1] += (50.0f * u[0] - 5.0f * x[1]) * JOINT_STEP_SECONDS;
    }
    assert(fabsf(x[0]) < 0.001f && updates < 200);
}

static void turn_in_counts(void)
{
    double angle = 1.0, speed = 0.0;
    counted_t counted;
    int updates = 0;

    counted_init(&counted);
    for (int tick = 0; tick < 1000; tick++) {
        const int16_t x[COUNTED_NX] = {COUNTED_SAMPLE_COUNTS_X1(angle),
                                       COUNTED_SAMPLE_COUNTS_X2(speed)};
        int16_t u[COUNTED_NU];

        updates += counted_step(&counted, x, u) == COUNTED_UPDATE;
        angle += speed * 0.02;
        speed += (2.0 * u[0] * COUNTED_INPUT_PER_COUNT_U1 - speed) * 0.02;
    }
    assert(fabs(angle) < 0.05 && updates < 200);
}

int main(void)
{
    heat();
    turn();
    turn_in_counts();
    return 0;
}
