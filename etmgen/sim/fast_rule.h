/* The part of fast_loop.c that decides a tick's input: the rule, the limits and the lead. */

typedef struct {
    lanes asked, if_held, if_updated, if_clamped;
} options_t;

/* About the input in the slots from `input`. `stale` must be that input's too. */
static void ask(const loop_t *p, lanes *w, int input, const double *fresh, options_t *restrict o)
{
    const double *memory = w[p->at.memory], *earned = w[p->at.allowance], rho = p->rho;
    lanes held, level;
    memset(o, 0, sizeof *o);
    if (p->link.nodes) return;
    if (p->timing == BY_WIDTH) {
        for (int j = 0; j < p->inputs; j++) {
            const double *u = w[input + j], *wanted = w[p->at.wanted + j], share = p->memory_share;
            lanes error;
            EACH error[l] = u[l] - wanted[l];
            if (share < 1) EACH error[l] = (1 - share) * w[p->at.averages + j][l] + share * error[l];
            EACH o->asked[l] = fabs(error[l]) > w[p->at.widths + j][l] ? 1 : o->asked[l];
        }
    }
    if (p->timing != BY_RULE) return;
    evaluate(&p->held, w, held);
    if (p->rule == RULE_STATIC) {
        EACH o->asked[l] = held[l] + earned[l] < 0;
    } else if (p->rule == RULE_DYNAMIC) {
        EACH {
            const double leaked = rho * memory[l], increment = held[l] + earned[l];
            o->asked[l] = leaked + w[p->at.weight][l] * increment < 0 ? 1 : 0;
            o->if_held[l] = leaked + increment;
            o->if_updated[l] = leaked + (fresh[l] + earned[l]);
        }
    } else { /* The envelope's `held` is the next V. */
        evaluate(&p->level, w, level);
        EACH {
            o->if_held[l] = rho * memory[l] + earned[l];
            o->asked[l] = o->if_held[l] < held[l] ? 1 : 0;
            o->if_updated[l] = o->if_clamped[l] = rho * level[l] + earned[l];
        }
    }
}

/* In counts, with a memory: the other count beside the wanted input, if the nearest one would take
   the filtered w out of the band. */
static void dither(const loop_t *p, lanes *w, const double *clamped, double *restrict differs)
{
    const places_t *at = &p->at;
    const double share = p->memory_share;
    EACH differs[l] = 0;
    for (int j = 0; j < p->inputs; j++) {
        double *restrict u = w[at->after + j];
        EACH {
            const double error = u[l] - w[at->wanted + j][l];
            const double z = (1 - share) * w[at->averages + j][l] + share * error;
            const int leaves_band = (fabs(z) > w[at->widths + j][l]) & (clamped[l] == 0);
            u[l] -= leaves_band ? copysign(p->per_input[j], z) : 0;
        }
        input_in_counts(p, u, j);
        EACH differs[l] = u[l] != w[at->kept + j][l] ? 1 : differs[l];
    }
}

/* This tick's limits, under a rate limit. They are rounded as the generated C's sums are. */
static void move_limits(const loop_t *p, lanes *w)
{
    for (int j = 0; j < p->inputs; j++) {
        const double rest = p->resting_input[j], *held = w[p->at.held + j];
        const double *change = w[p->at.most_change + j];
        double *least = w[p->at.least + j], *most = w[p->at.most + j];
        EACH {
            const double low = held[l] + rest - change[l], high = held[l] + rest + change[l];
            least[l] = (p->limits_are_floats ? (float)low : low) - rest;
            most[l] = (p->limits_are_floats ? (float)high : high) - rest;
        }
        if (p->per_input) {
            input_in_counts(p, least, j);
            input_in_counts(p, most, j);
        }
        if (!p->least) continue;
        clip(least, p->least[j], p->most[j]);
        clip(most, p->least[j], p->most[j]);
    }
}

/* What the limits and a fault make of the rule's wish. */
static void settle(const loop_t *p, lanes *w, const options_t *o, const double *fault)
{
    const places_t *at = &p->at;
    lanes clamped = {0}, differs = {0}, updated, memory;
    for (int j = 0; j < p->inputs; j++) {
        const double is_free = !p->is_limited;
        lanes command, beyond;
        EACH {
            const double least = w[at->least + j][l], most = w[at->most + j][l];
            const double wanted = w[at->wanted + j][l], raised = wanted < least ? least : wanted;
            command[l] = raised > most ? most : raised;
            clamped[l] = command[l] != wanted ? 1 : clamped[l];
            beyond[l] = wanted - command[l];
        }
        if (p->per_input) input_in_counts(p, command, j);
        EACH differs[l] = (command[l] != w[at->kept + j][l]) | (is_free > 0) ? 1 : differs[l];
        memcpy(w[at->beyond + j], beyond, sizeof beyond);
        memcpy(w[at->after + j], command, sizeof command);
    }
    if (p->per_input && p->memory_share < 1 && !p->link.nodes) dither(p, w, clamped, differs);
    const double limits_ask = p->clamps_first && p->timing != BY_PERIOD;
    EACH {
        const double asked = o->asked[l] + limits_ask * clamped[l];
        const double forced = w[at->must_update][l], old = w[at->memory][l];
        const double if_clamped = o->if_clamped[l], if_updated = o->if_updated[l];
        const double if_held = o->if_held[l], if_sent = clamped[l] > 0 ? if_clamped : if_updated;
        const double next = forced + asked > 0 ? if_sent : if_held;
        memory[l] = fault[l] > 0 ? old : next;
        updated[l] = forced + asked * differs[l] > 0 ? 1 - fault[l] : 0;
    }
    memcpy(w[at->memory], memory, sizeof memory);
    memcpy(w[at->updated], updated, sizeof updated);
}

static void find_unclamped(const loop_t *p, lanes *w, double *restrict is_unclamped)
{
    EACH is_unclamped[l] = 1;
    for (int j = 0; j < p->inputs; j++) {
        EACH is_unclamped[l] = w[p->at.beyond + j][l] != 0 ? 0 : is_unclamped[l];
    }
}

/* An update that is neither forced nor clamped sends the offer, if the rule would hold that. */
static void try_offer(const loop_t *p, lanes *w, const double *fresh)
{
    const places_t *at = &p->at;
    lanes takes, memory;
    options_t o;
    double count = 0;
    EACH count += w[at->updated][l];
    if (count == 0) return;
    find_unclamped(p, w, takes);
    apply(&p->offer, w);
    for (int j = 0; p->per_input && j < p->inputs; j++) {
        EACH w[at->stale + j][l] -= w[at->offer + j][l];
        input_in_counts(p, w[at->offer + j], j);
        EACH w[at->stale + j][l] += w[at->offer + j][l];
    }
    /* The rule starts from the memory that it had before this tick. */
    memcpy(memory, w[at->memory], sizeof memory);
    memcpy(w[at->memory], w[at->eta], sizeof memory);
    ask(p, w, at->offer, fresh, &o);
    EACH takes[l] *= w[at->updated][l] * (1 - w[at->must_update][l]) * (1 - o.asked[l]);
    for (int j = 0; j < p->inputs; j++) {
        const double *u = w[at->offer + j], least = p->least_offer[j], most = p->most_offer[j];
        EACH takes[l] = (u[l] >= least) & (u[l] <= most) ? takes[l] : 0;
        if (!p->limits_rate) continue;
        EACH takes[l] = (u[l] >= w[at->least + j][l]) & (u[l] <= w[at->most + j][l]) ? takes[l] : 0;
    }
    for (int j = 0; j < p->inputs; j++) choose(w[at->after + j], takes, w[at->offer + j]);
    choose(memory, takes, o.if_held);
    memcpy(w[at->memory], memory, sizeof memory);
}
