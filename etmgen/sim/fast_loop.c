/* Any linear closed loop, LANES runs at a time, so that the compiler can vectorise across runs.
   It does what reference/controller.py, reference/link.py and sim/scenario_environment.py do, with
   every signal counted from the operating point. A flag is a double, 0 or 1. */

#include <math.h>
#include <string.h>

#include "fast_loop.h"

typedef double lanes[LANES];
#define EACH for (int l = 0; l < LANES; l++)

static inline void row_of(const rows_t *rows, int i, lanes *w, double *restrict sum)
{
    EACH sum[l] = 0;
    for (int k = i ? rows->ends[i - 1] : 0; k < rows->ends[i]; k++) {
        const double weight = rows->weights[k], *column = w[rows->columns[k]];
#pragma GCC unroll 1
        EACH sum[l] += weight * column[l];
    }
}

/* In the order of the rows, so a later one may use an earlier one. */
static void apply(const rows_t *map, lanes *w)
{
    for (int i = 0; i < map->count; i++) {
        lanes sum;
        row_of(map, i, w, sum);
        memcpy(w[map->slots[i]], sum, sizeof sum);
    }
}

static void evaluate(const rows_t *form, lanes *w, double *restrict total)
{
    EACH total[l] = 0;
    for (int i = 0; i < form->count; i++) {
        lanes sum;
        row_of(form, i, w, sum);
        EACH total[l] += w[form->slots[i]][l] * sum[l];
    }
}

/* `other` is for the runs whose flag is not set, such as those with no sound sample so far. */
static void apply_or_else(const rows_t *map, const rows_t *other, const double *flag, lanes *w)
{
    double count = 0;
    apply(map, w);
    EACH count += flag[l];
    for (int i = 0; count < LANES && i < other->count; i++) {
        lanes sum;
        row_of(other, i, w, sum);
        EACH if (!flag[l]) w[other->slots[i]][l] = sum[l];
    }
}

/* The nearest whole count, as a converter gives it: it saturates, and NaN reads lowest. */
static void in_counts(double *restrict value, double size, double zero, double rest)
{
    EACH {
        const double count = rint((value[l] + rest - zero) / size);
        const double low = count > -32768 ? count : -32768;
        value[l] = zero + (low < 32767 ? low : 32767) * size - rest;
    }
}

static void input_in_counts(const loop_t *p, double *restrict value, int j)
{
    in_counts(value, p->per_input[j], p->input_zero[j], p->resting_input[j]);
}

static void sense(const loop_t *p, lanes *w, const double *noise, const int *draw)
{
    apply(&p->sense, w);
    for (int j = 0; j < p->outputs; j++) {
        double *y = w[p->at.sample + j];
        const double quantum = p->quantum[j], rest = p->resting_sample[j];
        if (noise) EACH y[l] += noise[draw[l] * p->outputs + j];
        if (quantum > 0) EACH y[l] = rint((y[l] + rest) / quantum) * quantum - rest;
        if (p->per_sample) in_counts(y, p->per_sample[j], p->sample_zero[j], rest);
    }
}

static void find_faults(const loop_t *p, lanes *w, const double *fresh, double *restrict fault)
{
    const double limit = p->fresh_limit;
    EACH fault[l] = fabs(fresh[l]) < limit ? 0 : 1;
    for (int i = 0; i < p->guards; i++) {
        const double *value = w[p->guarded[i]], least = p->least_sound[i], most = p->most_sound[i];
        EACH fault[l] = (value[l] > least) & (value[l] < most) ? fault[l] : 1;
    }
}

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

/* What the limits and a fault make of the rule's wish. */
static void settle(const loop_t *p, lanes *w, const options_t *o, const double *fault)
{
    const places_t *at = &p->at;
    lanes clamped = {0}, differs = {0}, updated, memory;
    for (int j = 0; j < p->inputs; j++) {
        const double least = p->least ? p->least[j] : -INFINITY;
        const double most = p->most ? p->most[j] : INFINITY, is_free = !p->least;
        lanes command, beyond;
        EACH {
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
    memcpy(w[at->eta], w[at->memory], sizeof memory);
    memcpy(w[at->memory], memory, sizeof memory);
    memcpy(w[at->updated], updated, sizeof updated);
}

static inline void choose(double *restrict into, const double *flag, const double *if_set)
{
    EACH {
        const double kept = into[l], other = if_set[l];
        into[l] = flag[l] > 0 ? other : kept;
    }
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
    }
    for (int j = 0; j < p->inputs; j++) choose(w[at->after + j], takes, w[at->offer + j]);
    choose(memory, takes, o.if_held);
    memcpy(w[at->memory], memory, sizeof memory);
}

static void move_averages(const loop_t *p, lanes *w, const double *is_sound)
{
    lanes is_unclamped;
    find_unclamped(p, w, is_unclamped);
    apply_or_else(&p->average, &p->clamped_average, is_unclamped, w);
    for (int i = 0; i < p->average.count; i++) {
        choose(w[p->at.averages + i], is_sound, w[p->at.next_averages + i]);
    }
}

static void remember(const loop_t *p, lanes *w, const double *fault)
{
    const places_t *at = &p->at;
    lanes holds, is_sound, next;
    EACH holds[l] = 1 - w[at->updated][l], is_sound[l] = 1 - fault[l];
    for (int j = 0; j < p->inputs; j++) choose(w[at->after + j], holds, w[at->kept + j]);
    if (p->average.count) move_averages(p, w, is_sound);
    apply_or_else(&p->change, &p->first_change, w[at->started], w);
    for (int j = 0; j < p->integrals; j++) {
        double *restrict change = w[at->change + p->fields - p->integrals + j];
        const double *u = w[at->wanted + j], least = p->least[j], most = p->most[j];
        EACH {
            const double c = change[l];
            change[l] = ((c > 0) & (u[l] > most)) | ((c < 0) & (u[l] < least)) ? 0 : c;
        }
    }
    for (int i = 0; i < p->fields; i++) {
        EACH next[l] = w[at->fields + i][l] + w[at->change + i][l];
        choose(w[at->fields + i], is_sound, next);
    }
    choose(w[at->started], is_sound, is_sound);
    memcpy(w[at->held], w[at->after], p->inputs * sizeof(lanes));
}

/* Whether the next tick must update: for the period, after a fault, or for the heartbeat. */
static void schedule(const loop_t *p, lanes *w, const double *fault)
{
    double *restrict must = w[p->at.must_update], *restrict phase = w[p->at.phase];
    double *restrict silence = w[p->at.silence];
    const double *updated = w[p->at.updated], *per_tick = w[p->at.per_tick];
    const double most = p->silent_ticks ? p->silent_ticks : INFINITY;
    if (p->timing == BY_PERIOD) {
        EACH {
            const double moved = phase[l] + per_tick[l], due = moved >= 1 ? 1 : 0;
            phase[l] = moved - due;
            must[l] = due + must[l] * fault[l] > 0 ? 1 : 0;
        }
    } else {
        EACH {
            silence[l] = 1 + silence[l] * (1 - updated[l]);
            must[l] = (silence[l] >= most) | (fault[l] > 0) ? 1 : 0;
        }
    }
}

static inline void add(double *restrict total, const double *part) { EACH total[l] += part[l]; }

#include "fast_link.h"

/* What a receiver with one sender applies. */
static void receive(const loop_t *p, lanes *w, const unsigned char *dropped, const int *draw)
{
    const places_t *at = &p->at;
    lanes arrives;
    memcpy(arrives, w[at->updated], sizeof arrives);
    for (int l = 0; dropped && l < LANES; l++) {
        if (!arrives[l] || !dropped[draw[l]]) continue;
        arrives[l] = 0;
        if (p->reports_losses) w[at->must_update][l] = 1;
    }
    if (p->link.predicts) predict(p, w, dropped ? arrives : NULL);
    else for (int j = 0; j < p->inputs; j++) choose(w[at->applied + j], arrives, w[at->held + j]);
    if (p->link.safe_input) {
        lanes is_silent = {0};
        listen_for(p, w[at->unheard], arrives, is_silent);
        make_safe(p, w, is_silent);
    }
}

static void actuate(const loop_t *p, lanes *w)
{
    const places_t *at = &p->at;
    const int m = p->inputs;
    lanes given;
    memmove(w[at->history + m], w[at->history], (p->history - m) * sizeof(lanes));
    for (int j = 0; j < m; j++) {
        EACH given[l] = w[at->gain][l] * w[at->applied + j][l];
        memcpy(w[at->history + j], given, sizeof given);
    }
    apply(&p->plant, w);
}

static void measure(const loop_t *p, lanes *w, double tick)
{
    const places_t *at = &p->at;
    lanes energy = {0}, interval;
    apply(&p->errors, w);
    evaluate(&p->cost, w, w[at->tick_cost]);
    for (int j = at->excess; j < at->excess + p->inputs; j++) EACH energy[l] += w[j][l] * w[j][l];
    memcpy(w[at->tick_energy], energy, sizeof energy);
    add(w[at->cost], w[at->tick_cost]);
    add(w[at->energy], energy);
    if (!p->link.nodes) add(w[at->updates], w[at->updated]);
    EACH interval[l] = (tick - w[at->last_update][l]) * w[at->updated][l];
    memcpy(w[at->interval], interval, sizeof interval);
    add(w[at->last_update], interval);
    if (!p->keeps_peaks) return;
    evaluate(&p->true_level, w, w[at->level]);
    /* The errors, those from the setpoints and the level lie in a row. */
    for (int i = 0; i <= p->states + p->setpoints; i++) {
        double *restrict peak = w[at->peaks + i];
        EACH {
            const double size = fabs(w[at->error + i][l]), before = peak[l];
            peak[l] = size <= before ? before : size;
        }
    }
}

#ifdef _WIN32
__declspec(dllexport)
#endif
void etmgen_run(const loop_t *p, const stretch_t *s, double *work)
{
    for (size_t group = 0; group < (size_t)s->groups; group++) {
        lanes *w = (lanes *)work + group * p->slots, fresh, fault, is_silent;
        const int nodes = p->link.nodes, senders = nodes ? nodes : 1;
        options_t options;
        int draw[LANES];
        EACH draw[l] = (int)((group * LANES + l) % s->draws);
        for (size_t k = 0; k < (size_t)s->ticks; k++) {
            const unsigned char *dropped = s->dropped ? s->dropped + k * s->draws * senders : NULL;
            sense(p, w, s->noise ? s->noise + k * s->draws * p->outputs : NULL, draw);
            if (nodes) run_nodes(p, w, dropped, draw, is_silent);
            if (p->link.predicts) coast(p, &p->link.sender, w, p->at.kept);
            apply_or_else(&p->view, &p->first_view, w[p->at.started], w);
            evaluate(&p->fresh, w, fresh);
            find_faults(p, w, fresh, fault);
            if (nodes) choose(fault, is_silent, is_silent);
            ask(p, w, p->at.kept, fresh, &options);
            settle(p, w, &options, fault);
            if (p->offer.count) try_offer(p, w, fresh);
            remember(p, w, fault);
            memcpy(w[p->at.before], w[p->at.applied], p->inputs * sizeof(lanes));
            if (nodes) {
                end_tick_of_nodes(p, w, fault);
            } else {
                schedule(p, w, fault);
                receive(p, w, dropped, draw);
            }
            actuate(p, w);
            measure(p, w, (double)s->first + k);
            for (size_t i = 0; i < (size_t)s->traced; i++) {
                double *into = s->trace + ((k * s->traced + i) * s->groups + group) * LANES;
                memcpy(into, w[i], sizeof(lanes));
            }
            memcpy(w[p->at.x], w[p->at.next], p->states * sizeof(lanes));
        }
    }
}
