/* The obvious port of the paper's rule for its example: Euler on eta, and a test at each tick. */

#include "tabuada.h"

void tabuada_init(tabuada_t *ctl)
{
    ctl->eta = 0.0f;
    ctl->u_held[0] = 0.0f;
    ctl->must_update = true;
}

tabuada_status_t tabuada_step(tabuada_t *ctl, const float x[TABUADA_NX], float u[TABUADA_NU])
{
    const float sigma = 0.1f, lambda = 0.435242f, theta = 0.357038f;
    const float kx = x[0] - 4.0f * x[1];
    const float xqx = 0.5f * x[0] * x[0] + 0.5f * x[0] * x[1] + 1.5f * x[1] * x[1];
    float supply = sigma * xqx - 2.0f * (0.25f * x[0] + x[1]) * (ctl->u_held[0] - kx);
    const bool update = ctl->must_update || ctl->eta + theta * supply <= 0.0f;

    if (update) {
        ctl->u_held[0] = kx;
        supply = sigma * xqx;
    }
    ctl->eta += TABUADA_STEP_SECONDS * (supply - lambda * ctl->eta);
    ctl->must_update = false;
    u[0] = ctl->u_held[0];
    return update ? TABUADA_UPDATE : TABUADA_HOLD;
}
