/* The part of fast_loop.c that puts a rule's state right after an acknowledged link has lost an
   update. It does what reference/deliveries.py does. */

/* Of a sender's update in the last tick. It has arrived unless this tick is forced. */
typedef struct {
    lanes is_lost, has_arrived;
} delivery_t;

static void learn_of_delivery(const loop_t *p, lanes *w, int sender, double *eta,
                              delivery_t *restrict delivery)
{
    const double *has_updated = w[p->at.has_updated + sender], *forced = w[p->at.forced + sender];
    const lanes zero = {0};
    EACH {
        delivery->is_lost[l] = forced[l] > 0 ? has_updated[l] : 0;
        delivery->has_arrived[l] = forced[l] > 0 || p->link.predicts ? 0 : has_updated[l];
    }
    choose(w[p->at.knows_arrived + sender], delivery->has_arrived, delivery->has_arrived);
    if (p->rule != RULE_ENVELOPE) choose(eta, delivery->is_lost, zero);
}

/* Entry j of a deadband's memory, as it would be on the error that the receiver had. */
static void correct_memory(const loop_t *p, lanes *w, int sender, const delivery_t *delivery, int j,
                           const double *held, double *filtered)
{
    const double *knows = w[p->at.knows_arrived + sender], *width = w[p->at.widths + j];
    double *arrived = w[p->at.arrived + j];
    choose(arrived, delivery->has_arrived, held);
    EACH {
        const double error = knows[l] > 0 ? arrived[l] - held[l] : 0;
        const double corrected = filtered[l] + p->memory_share * error;
        const double raised = corrected < -width[l] ? -width[l] : corrected;
        const double within_band = raised > width[l] ? width[l] : raised;
        filtered[l] = delivery->is_lost[l] > 0 ? within_band : filtered[l];
    }
}

static void count_loss_of_input(const loop_t *p, lanes *w)
{
    delivery_t delivery;
    learn_of_delivery(p, w, 0, w[p->at.memory], &delivery);
    for (int j = 0; p->memory_share < 1 && j < p->inputs; j++) {
        correct_memory(p, w, 0, &delivery, j, w[p->at.held + j], w[p->at.averages + j]);
    }
}

static void count_loss_of_node(const loop_t *p, lanes *w, int index)
{
    const node_t *node = &p->link.node[index];
    delivery_t delivery;
    learn_of_delivery(p, w, index, w[p->at.node_eta + index], &delivery);
    for (int i = 0; p->memory_share < 1 && i < node->count; i++) {
        const int j = node->samples[i];
        correct_memory(p, w, index, &delivery, j, w[p->at.sent + j], w[p->at.node_filtered + j]);
    }
}

/* `updates` are the rule's own. After a failed sensor, what had arrived is void. */
static void await_delivery(const loop_t *p, lanes *w, int sender, const double *updates)
{
    double *knows = w[p->at.knows_arrived + sender];
    memcpy(w[p->at.has_updated + sender], updates, sizeof(lanes));
    EACH knows[l] *= 1 - has_failed(p, w[p->at.bad_samples + sender][l]);
}
