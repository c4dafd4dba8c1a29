/* A timer interrupt runs the controller. The board has no plant, so a simulated one stands in. */

#include "board.h"
#include "tabuada.h"
#include "tabuada_self_test.h"

#define TICKS 1000u

static tabuada_t ctl;
static volatile uint32_t ticks, updates, faults;

static float plant[TABUADA_NX] = {10.0f, 0.0f};
static float actuator;

static void let_one_step_pass(void)
{
    const float piece = TABUADA_STEP_SECONDS / 50.0f;

    for (int i = 0; i < 50; i++) {
        const float acceleration = -2.0f * plant[0] + 3.0f * plant[1] + actuator;

        plant[0] += piece * plant[1];
        plant[1] += piece * acceleration;
    }
}

void timer_interrupt(void)
{
    float u[TABUADA_NU];

    switch (tabuada_step(&ctl, plant, u)) {
    case TABUADA_UPDATE:
        actuator = u[0];
        updates++;
        break;
    case TABUADA_FAULT:
        faults++;
        break;
    case TABUADA_HOLD:
        break;
    }
    let_one_step_pass();
    ticks++;
}

int main(void)
{
    if (tabuada_self_test() != 0) {
        board_print("the self-test failed\n");
        return 1;
    }
    tabuada_init(&ctl);
    board_start_timer(TABUADA_STEP_SECONDS);
    while (ticks < TICKS) {
        board_sleep_until_interrupt();
    }
    board_stop_timer();

    /* V starts at 100, and the header promises at most 100 exp(-0.4352 * 10) after ten seconds. */
    const float v = plant[0] * plant[0] + 0.5f * plant[0] * plant[1] + plant[1] * plant[1];
    const int kept = faults == 0 && v <= 1.29f;

    board_print_number(updates);
    board_print(" updates in ");
    board_print_number(ticks);
    board_print(kept ? " ticks; V is under its bound\n" : " ticks; V is NOT under its bound\n");
    return !kept;
}
