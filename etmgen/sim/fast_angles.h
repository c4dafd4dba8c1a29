/* The part of fast_loop.c that does what model/angles.py does. */

/* What the short way takes off. Nothing, if the angle is no number or the period is infinite. */
static inline double whole_turns(double angle, double period)
{
    const double turns = rint(angle / period) * period;
    return fabs(turns) < INFINITY ? turns : 0;
}

/* As sensor j gives it. */
static void read_angle(const angles_t *angles, int j, double *restrict y, double rest)
{
    const double period = angles->periods[j], middle = angles->middle[j];
    if (period == INFINITY) return;
    EACH y[l] -= whole_turns(y[l] + rest - middle, period);
    clip(y, angles->least[j] - rest, angles->most[j] - rest);
}

static void take_off_turns(const loop_t *p, const turning_t *turning, lanes *w)
{
    apply(&turning->gaps, w);
    for (int j = 0; j < turning->gaps.count; j++) {
        double *restrict turns = w[p->at.turns + j];
        EACH turns[l] = whole_turns(turns[l], p->angles.periods[j]);
    }
    apply(&turning->shift, w);
}
