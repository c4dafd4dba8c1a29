"""The paper's rule as an engineer would type it: loops over constant matrices, and Euler's method.

It has no fault check and no guarantee. It only sets the cost to beat.
"""

from pathlib import Path

import numpy as np

import etmgen

HEADER = """
#include <stdbool.h>
#define @NAME_NX %(n)d
#define @NAME_NU %(m)d
#define @NAME_STEP_SECONDS %(step).9ef
#define @NAME_X_LIMIT 0
typedef struct { float eta, x_held[@NAME_NX], u_held[@NAME_NU]; } @name_t;
void @name_init(@name_t *ctl);
int @name_step(@name_t *ctl, const float *x, float *u);
static inline void @name_force_update(@name_t *ctl) { ctl->eta = -1e30f; }
"""
SOURCE = """
#include "@name.h"
enum { N = @NAME_NX, M = @NAME_NU };
static const float sigma_q[N][N] = %(sigma_q)s;
static const float two_pbk[N][N] = %(two_pbk)s;
static const float gain[M][N] = %(gain)s;

void @name_init(@name_t *ctl) { *ctl = (@name_t){0}; }

int @name_step(@name_t *ctl, const float *x, float *u)
{
    float e[N], supply = 0.0f;
    for (int i = 0; i < N; i++) e[i] = ctl->x_held[i] - x[i];
    for (int i = 0; i < N; i++) {
        float a = 0.0f, b = 0.0f;
        for (int j = 0; j < N; j++) {
            a += sigma_q[i][j] * x[j];
            b += two_pbk[i][j] * e[j];
        }
        supply += x[i] * (a - b);
    }
    const int update = ctl->eta + %(theta).9ef * supply <= 0.0f;
    if (update) {
        for (int i = 0; i < N; i++) ctl->x_held[i] = x[i];
        for (int j = 0; j < M; j++) {
            float sum = 0.0f;
            for (int i = 0; i < N; i++) sum += gain[j][i] * x[i];
            ctl->u_held[j] = sum;
        }
    }
    ctl->eta += @NAME_STEP_SECONDS * (supply - %(lambda).9ef * ctl->eta);
    for (int j = 0; j < M; j++) u[j] = ctl->u_held[j];
    return update;
}
"""


def table(matrix: np.ndarray) -> str:
    rows = ("{" + ", ".join(f"{entry:.9e}f" for entry in row) + "}" for row in matrix)
    return "{" + ", ".join(rows) + "}"


def write(design: etmgen.Design, folder: Path) -> None:
    values = {
        "n": design.n_states,
        "m": design.n_inputs,
        "step": design.step,
        "theta": design.theta,
        "lambda": design.lambda_,
        "sigma_q": table(design.sigma * design.Q),
        "two_pbk": table(2 * design.P @ design.B @ design.K),
        "gain": table(design.K),
    }
    for suffix, text in ((".h", HEADER), (".c", SOURCE)):
        named = text.replace("@NAME", design.name.upper()).replace("@name", design.name)
        (folder / (design.name + suffix)).write_text(named % values)
