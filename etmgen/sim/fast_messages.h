/* The part of fast_loop.c between a sender's rule and its receiver's input. It does what
   reference/messages.py and the Watchdog of sim/link.py do. `sender` counts from 0. */

/* The channel in this tick. */
typedef struct {
    double tick;
    const unsigned char *dropped; /* by draw and sender, or null */
    const int *draw;              /* by lane */
} channel_t;

/* A receiver's view of all its senders in this tick. */
typedef struct {
    lanes is_past_timeout, hears_of_failure, awaits_first, has_bad_sample;
} health_t;

static inline double has_failed(const loop_t *p, double bad_samples)
{
    return (p->link.fault_ticks > 0) & (bad_samples == p->link.fault_ticks) ? 1 : 0;
}

/* Adds the repeats, and word of a failed sensor, to the rule's updates in `sends`. */
static void add_messages(const loop_t *p, lanes *w, int sender, const double *is_bad,
                         double *restrict sends)
{
    const link_t *link = &p->link;
    double *bad_samples = w[p->at.bad_samples + sender], *left = w[p->at.repeats_left + sender];
    double *silence = w[p->at.since_news + sender], *repeated = w[p->at.traffic + REPEATS];
    const double *forced = w[p->at.forced + sender];
    if (!link->fault_ticks && !link->repeats) return;
    EACH {
        const double had_failed = has_failed(p, bad_samples[l]);
        const double bad = (bad_samples[l] + (bad_samples[l] < link->fault_ticks)) * is_bad[l];
        const double failed = has_failed(p, bad);
        const double is_due = forced[l] + (silence[l] >= link->fault_heartbeat);
        const double is_news = sends[l] + failed * (is_due + 1 - had_failed) > 0 ? 1 : 0;
        const double repeats = (1 - is_news) * left[l] * (failed + 1 - is_bad[l]) > 0 ? 1 : 0;
        bad_samples[l] = bad;
        silence[l] = 1 + silence[l] * (1 - is_news);
        left[l] = is_news > 0 ? link->repeats : left[l] - repeats;
        sends[l] = is_news + repeats;
        repeated[l] += repeats;
    }
}

/* A loss that is reported forces that sender's next tick. */
static void transmit(const loop_t *p, lanes *w, int sender, const double *sends,
                     const channel_t *channel, double *restrict arrives)
{
    const int senders = p->link.nodes ? p->link.nodes : 1;
    double *forced = w[p->at.forced + sender];
    EACH arrives[l] = sends[l], forced[l] = 0;
    for (int l = 0; channel->dropped && l < LANES; l++) {
        if (!sends[l] || !channel->dropped[channel->draw[l] * senders + sender]) continue;
        arrives[l] = 0;
        forced[l] = p->reports_losses;
        w[p->at.traffic + LOST][l] += p->link.has_receiver;
    }
}

/* Leaves in `arrives` the messages that carry values. */
static void listen_for(const loop_t *p, lanes *w, int sender, double tick, const double *is_bad,
                       double *restrict arrives, health_t *restrict health)
{
    double *unheard = w[p->at.unheard + sender], *heard_failure = w[p->at.heard_failure + sender];
    const double *bad_samples = w[p->at.bad_samples + sender];
    const double has_heartbeat = p->timing != BY_PERIOD;
    EACH {
        const double failed = has_failed(p, bad_samples[l]);
        const double waited = unheard[l] + (has_heartbeat > 0 ? 1 : is_bad[l]);
        const double silence = arrives[l] > 0 ? 0 : waited;
        unheard[l] = silence;
        heard_failure[l] = arrives[l] > 0 ? failed : heard_failure[l];
        arrives[l] *= 1 - failed;
        health->is_past_timeout[l] += (silence >= p->link.timeout) & (tick >= p->link.timeout);
        health->hears_of_failure[l] += heard_failure[l];
        health->awaits_first[l] += silence == INFINITY;
        health->has_bad_sample[l] += is_bad[l];
    }
}

static void find_unhealthy(const health_t *health, double *restrict where)
{
    EACH {
        const double trouble = health->is_past_timeout[l] + health->hears_of_failure[l];
        where[l] = trouble + health->awaits_first[l] > 0 ? 1 : 0;
    }
}

static void make_safe(const loop_t *p, lanes *w, const health_t *health, const double *where)
{
    if (!p->link.safe_input) return;
    set_where(where, w + p->at.applied, p->link.safe_input, p->inputs);
    EACH {
        const int is_false = (health->is_past_timeout[l] > 0) & (health->has_bad_sample[l] == 0);
        w[p->at.traffic + FALSE_ALARM][l] = is_false;
    }
}
