/* The part of fast_loop.c that sends the safe input after bad samples, and recovers from it. */

/* A controller that must take over from the safe input does not run until it has. */
static void wait_to_take_over(const loop_t *p, lanes *w, double *restrict fault)
{
    EACH fault[l] = w[p->at.faults][l] == p->safe.ticks ? 1 : fault[l];
}

static void set_where(const double *where, lanes *into, const double *values, int count)
{
    for (int i = 0; i < count; i++) EACH into[i][l] = where[l] > 0 ? values[i] : into[i][l];
}

static void go_safe(const loop_t *p, lanes *w, const double *where)
{
    const places_t *at = &p->at;
    const lanes zero = {0};
    set_where(where, w + at->memory, &p->safe.first_memory, 1);
    set_where(where, w + at->averages, p->safe.first_averages, p->safe.averages);
    for (int i = 0; i < p->fields; i++) choose(w[at->fields + i], where, zero);
    choose(w[at->started], where, zero);
}

static void apply_within_caps(const loop_t *p, const rows_t *map, lanes *w)
{
    apply(map, w);
    for (int i = 0; p->least_field && i < p->fields; i++) {
        clip(w[p->at.change + i], p->least_field[i], p->most_field[i]);
    }
}

static void take_over(const loop_t *p, lanes *w, const double *where)
{
    const places_t *at = &p->at;
    apply_within_caps(p, &p->safe.settled_filter, w);
    apply_within_caps(p, &p->safe.matching_integral, w);
    for (int i = 0; i < p->fields; i++) choose(w[at->fields + i], where, w[at->change + i]);
    set_where(where, w + at->averages, p->safe.safe_averages, p->safe.averages);
    choose(w[at->started], where, where);
    choose(w[at->updated], where, where);
}

/* Clears `fault` where the controller takes over. */
static void watch_faults(const loop_t *p, lanes *w, double *restrict fault)
{
    const safe_t *safe = &p->safe;
    double *restrict faults = w[p->at.faults], count = 0;
    lanes goes_safe, is_safe, resumes;
    EACH count += fault[l];
    if (count == 0) {
        EACH faults[l] = 0;
        return;
    }
    EACH goes_safe[l] = faults[l] == safe->ticks - 1 ? fault[l] : 0;
    EACH resumes[l] = faults[l] == safe->ticks ? safe->takes_over : 0;
    for (int j = 0; j < p->outputs; j++) {
        const double *y = w[p->at.sample + j];
        EACH resumes[l] = (y[l] > safe->least_sound[j]) & (y[l] < safe->most_sound[j]) ? resumes[l] : 0;
    }
    EACH fault[l] *= 1 - resumes[l];
    EACH faults[l] = (faults[l] + (faults[l] < safe->ticks)) * fault[l];
    EACH is_safe[l] = faults[l] == safe->ticks;
    set_where(is_safe, w + p->at.held, safe->input, p->inputs);
    go_safe(p, w, goes_safe);
    if (safe->takes_over) take_over(p, w, resumes);
}
