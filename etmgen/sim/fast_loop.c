/* Any linear closed loop, LANES runs at a time, so that the compiler can vectorise across runs.
   It does what reference/controller.py, reference/link.py and sim/scenario_environment.py do, with
   every signal counted from the operating point. A flag is a double, 0 or 1. */

#include <math.h>
#include <string.h>

#include "fast_loop.h"

/* Each part may use those above it. */
#include "fast_lanes.h"
#include "fast_angles.h"
#include "fast_rule.h"
#include "fast_safe_input.h"
#include "fast_messages.h"
#include "fast_deliveries.h"
#include "fast_link.h"

static void sense(const loop_t *p, const stretch_t *s, lanes *w, size_t tick, const int *draw)
{
    const double *noise = s->noise ? s->noise + tick * s->draws * p->outputs : NULL;
    if (s->logged) {
        const double *now = s->logged + tick * s->draws, *next = now + s->draws;
        EACH w[p->at.logged][l] = now[draw[l]];
        EACH w[p->at.next_logged][l] = next[draw[l]];
    }
    apply(&p->sense, w);
    for (int j = 0; j < p->outputs; j++) {
        double *y = w[p->at.sample + j];
        const double quantum = p->quantum[j], rest = p->resting_sample[j];
        if (noise) EACH y[l] += noise[draw[l] * p->outputs + j];
        if (quantum > 0) EACH y[l] = rint((y[l] + rest) / quantum) * quantum - rest;
        if (p->angles.periods) read_angle(&p->angles, j, y, rest);
        if (s->is_faulty) EACH y[l] = s->bad_sample;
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

static void move_averages(const loop_t *p, lanes *w, const double *is_sound)
{
    lanes is_unclamped;
    find_unclamped(p, w, is_unclamped);
    apply_or_else(&p->average, &p->clamped_average, is_unclamped, w);
    for (int i = 0; i < p->average.count; i++) {
        choose(w[p->at.averages + i], is_sound, w[p->at.next_averages + i]);
    }
}

static void stop_windup(const loop_t *p, const integral_t *integral, lanes *w)
{
    double *restrict change = w[p->at.change + integral->field];
    const double *beyond = w[p->at.beyond + integral->input], sign = integral->sign;
    EACH {
        const double c = change[l], on_input = sign * c;
        change[l] = ((on_input > 0) & (beyond[l] > 0)) | ((on_input < 0) & (beyond[l] < 0)) ? 0 : c;
    }
}

static void find_capped(const loop_t *p, lanes *w)
{
    double *restrict is_capped = w[p->at.is_capped];
    EACH is_capped[l] = 0;
    for (int i = 0; i < p->fields; i++) {
        const double *field = w[p->at.fields + i], least = p->least_field[i], most = p->most_field[i];
        EACH is_capped[l] = (field[l] <= least) | (field[l] >= most) ? 1 : is_capped[l];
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
    for (int i = 0; i < p->integrals; i++) stop_windup(p, &p->integral[i], w);
    for (int i = 0; i < p->fields; i++) {
        EACH next[l] = w[at->fields + i][l] + w[at->change + i][l];
        if (p->least_field) clip(next, p->least_field[i], p->most_field[i]);
        choose(w[at->fields + i], is_sound, next);
    }
    choose(w[at->started], is_sound, is_sound);
    memcpy(w[at->held], w[at->after], p->inputs * sizeof(lanes));
}

/* A periodic update stays owed while samples are bad. Over a link, word of a failed sensor takes
   its place, and the first good sample is sent at once. */
static void schedule_period(const loop_t *p, lanes *w, const double *fault)
{
    double *restrict must = w[p->at.must_update], *restrict phase = w[p->at.phase];
    double *restrict forced = w[p->at.forced];
    const double *sends = w[p->at.updated], *per_tick = w[p->at.per_tick];
    const double has_link = p->link.has_receiver;
    EACH {
        const double moved = phase[l] + per_tick[l], due = moved >= 1 ? 1 : 0;
        const double failed = has_link * has_failed(p, w[p->at.bad_samples][l]);
        phase[l] = moved - due;
        must[l] = due + forced[l] + failed + must[l] * fault[l] * (1 - sends[l]) > 0 ? 1 : 0;
        forced[l] += has_link * due;
    }
}

/* The next tick must update after a fault or a reported loss, and for the heartbeat. */
static void schedule_rule(const loop_t *p, lanes *w, const double *updates, const double *fault)
{
    double *restrict must = w[p->at.must_update], *restrict silence = w[p->at.silence];
    const double most = p->silent_ticks ? p->silent_ticks : INFINITY, *forced = w[p->at.forced];
    EACH {
        silence[l] = 1 + silence[l] * (1 - updates[l]);
        must[l] = (silence[l] >= most) | (fault[l] + forced[l] > 0) ? 1 : 0;
    }
}

/* From here on, `updated` says whether a message goes out, and `applied` is the receiver's. */
static void end_tick_of_sender(const loop_t *p, lanes *w, const channel_t *channel,
                               const double *fault, const double *is_bad)
{
    const places_t *at = &p->at;
    lanes updates, arrives, is_unhealthy;
    health_t health;
    memcpy(updates, w[at->updated], sizeof updates);
    add_messages(p, w, 0, is_bad, w[at->updated]);
    transmit(p, w, 0, w[at->updated], channel, arrives);
    if (p->timing == BY_PERIOD) schedule_period(p, w, fault);
    else schedule_rule(p, w, updates, fault);
    if (p->link.has_receiver) {
        memset(&health, 0, sizeof health);
        listen_for(p, w, 0, channel->tick, is_bad, arrives, &health);
    }
    if (p->link.predicts) predict(p, w, updates, channel->dropped ? arrives : NULL);
    else for (int j = 0; j < p->inputs; j++) choose(w[at->applied + j], arrives, w[at->held + j]);
    if (p->link.has_receiver) {
        find_unhealthy(&health, is_unhealthy);
        make_safe(p, w, &health, is_unhealthy);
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
    if (p->angles.periods) take_off_turns(p, &p->angles.state, w);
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
    for (int i = 0; p->link.has_receiver && i < TRAFFIC_COUNTS; i++) {
        add(w[at->total_traffic + i], w[at->traffic + i]);
    }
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
        lanes *w = (lanes *)work + group * p->slots, fresh, fault, is_bad, is_unhealthy, own_updates;
        const int nodes = p->link.nodes, senders = nodes ? nodes : 1;
        const int counts_losses = p->link.is_acknowledged && !nodes;
        options_t options;
        health_t health;
        int draw[LANES];
        EACH draw[l] = (int)((group * LANES + l) % s->draws);
        for (size_t k = 0; k < (size_t)s->ticks; k++) {
            const unsigned char *dropped = s->dropped ? s->dropped + k * s->draws * senders : NULL;
            const channel_t channel = {(double)s->first + k, dropped, draw};
            if (p->link.has_receiver) memset(w[p->at.traffic], 0, TRAFFIC_COUNTS * sizeof(lanes));
            sense(p, s, w, k, draw);
            if (nodes) {
                memset(&health, 0, sizeof health);
                run_nodes(p, w, &channel, &health, is_unhealthy);
            }
            memcpy(w[p->at.eta], w[p->at.memory], sizeof(lanes));
            if (counts_losses) count_loss_of_input(p, w);
            if (p->link.predicts) coast(p, &p->link.sender, w, p->at.kept);
            if (p->angles.periods) {
                take_off_turns(p, &p->angles.sample, w);
                take_off_turns(p, &p->angles.fields, w);
            }
            apply_or_else(&p->view, &p->first_view, w[p->at.started], w);
            evaluate(&p->fresh, w, fresh);
            find_faults(p, w, fresh, fault);
            if (nodes) choose(fault, is_unhealthy, is_unhealthy);
            if (p->safe.takes_over) wait_to_take_over(p, w, fault);
            if (p->limits_rate) move_limits(p, w);
            ask(p, w, p->at.kept, fresh, &options);
            settle(p, w, &options, fault);
            if (p->offer.count) try_offer(p, w, fresh);
            remember(p, w, fault);
            memcpy(own_updates, w[p->at.updated], sizeof own_updates);
            memcpy(is_bad, fault, sizeof is_bad);
            if (nodes) excuse_waiting(&health, is_bad);
            if (p->safe.ticks) watch_faults(p, w, is_bad);
            if (p->least_field && s->traced) find_capped(p, w);
            memcpy(w[p->at.before], w[p->at.applied], p->inputs * sizeof(lanes));
            if (nodes) end_tick_of_nodes(p, w, &health, fault);
            else end_tick_of_sender(p, w, &channel, fault, is_bad);
            if (counts_losses) await_delivery(p, w, 0, own_updates);
            actuate(p, w);
            measure(p, w, channel.tick);
            for (size_t i = 0; i < (size_t)s->traced; i++) {
                double *into = s->trace + ((k * s->traced + i) * s->groups + group) * LANES;
                memcpy(into, w[i], sizeof(lanes));
            }
            memcpy(w[p->at.x], w[p->at.next], p->states * sizeof(lanes));
        }
    }
}
