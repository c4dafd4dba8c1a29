/* The part of fast_loop.c that runs a link: the models of prediction, and the sensor nodes. */

static void limit_input(const loop_t *p, lanes *u)
{
    for (int j = 0; j < p->inputs; j++) {
        if (p->least) clip(u[j], p->least[j], p->most[j]);
        if (p->per_input) input_in_counts(p, u[j], j);
    }
}

/* A tick with no message. `input` is the slot that the model's input goes to. */
static void coast(const loop_t *p, const model_t *model, lanes *w, int input)
{
    apply(&model->coast, w);
    apply(&model->advance, w);
    apply(&model->input, w);
    limit_input(p, w + input);
}

static void adopt(const loop_t *p, lanes *w, int model, const double *takes)
{
    for (int i = 0; i < p->states; i++) choose(w[model + i], takes, w[p->at.view + i]);
    for (int j = 0; j < p->inputs; j++) choose(w[model + p->states + j], takes, w[p->at.steady + j]);
}

/* `arrives` is null if nothing is ever lost, so that the receiver's model is the sender's. */
static void predict(const loop_t *p, lanes *w, const double *updates, const double *arrives)
{
    const places_t *at = &p->at;
    apply(&p->link.offset, w);
    adopt(p, w, at->sender_model, updates);
    if (!arrives) {
        memcpy(w[at->applied], w[at->held], p->inputs * sizeof(lanes));
        return;
    }
    coast(p, &p->link.receiver, w, at->applied);
    for (int i = 0; i < p->states + p->inputs; i++) {
        choose(w[at->receiver_model + i], arrives, w[at->sender_model + i]);
    }
    for (int j = 0; j < p->inputs; j++) choose(w[at->applied + j], arrives, w[at->held + j]);
}

static void ask_node(const loop_t *p, const node_t *node, lanes *w, const double *eta,
                     options_t *restrict o)
{
    const places_t *at = &p->at;
    lanes held, fresh;
    memset(o, 0, sizeof *o);
    for (int i = 0; p->timing == BY_WIDTH && i < node->count; i++) {
        const int j = node->samples[i];
        const double *sent = w[at->sent + j], *y = w[at->sample + j], *width = w[at->widths + j];
        const double *filtered = w[at->node_filtered + j], share = p->memory_share;
        EACH {
            const double if_held = (1 - share) * filtered[l] + share * (sent[l] - y[l]);
            o->asked[l] = fabs(if_held) > width[l] * (1 + 1e-9) ? 1 : o->asked[l];
        }
    }
    if (p->timing != BY_RULE) return;
    evaluate(&node->held, w, held);
    add(held, w[at->allowance]);
    if (p->rule == RULE_STATIC) {
        EACH o->asked[l] = held[l] < 0;
        return;
    }
    evaluate(&node->fresh, w, fresh);
    EACH {
        const double leaked = p->rho * eta[l];
        o->asked[l] = leaked + w[at->weight][l] * held[l] < 0 ? 1 : 0;
        o->if_held[l] = leaked + held[l];
        o->if_updated[l] = leaked + (fresh[l] + w[at->allowance][l]);
    }
}

/* Of sample j, once it is settled what the receiver has. */
static void filter_error(const loop_t *p, lanes *w, int j, const double *fault)
{
    const double *sent = w[p->at.sent + j], *y = w[p->at.sample + j], share = p->memory_share;
    double *filtered = w[p->at.node_filtered + j];
    EACH {
        const double moved = (1 - share) * filtered[l] + share * (sent[l] - y[l]);
        filtered[l] = fault[l] > 0 ? filtered[l] : moved;
    }
}

static void run_node(const loop_t *p, int index, lanes *w, const channel_t *channel, health_t *health)
{
    const places_t *at = &p->at;
    const node_t *node = &p->link.node[index];
    const double most = p->silent_ticks && p->timing != BY_PERIOD ? p->silent_ticks : INFINITY;
    double *eta = w[at->node_eta + index], *must = w[at->node_must + index];
    double *sends = w[at->node_sends + index], *silence = w[at->node_silence + index];
    double *forced = w[at->forced + index];
    lanes fault = {0}, updates, arrives;
    options_t o;
    for (int i = 0; i < node->count; i++) {
        const int j = node->samples[i];
        const double *y = w[at->sample + j];
        EACH fault[l] = (y[l] > p->link.least_sound[j]) & (y[l] < p->link.most_sound[j]) ? fault[l] : 1;
    }
    add(forced, w[at->must_update]);
    if (p->link.is_acknowledged) count_loss_of_node(p, w, index);
    ask_node(p, node, w, eta, &o);
    EACH {
        updates[l] = w[at->must_update][l] + must[l] + o.asked[l] > 0 ? 1 - fault[l] : 0;
        eta[l] = fault[l] > 0 ? eta[l] : updates[l] > 0 ? o.if_updated[l] : o.if_held[l];
        silence[l] = 1 + silence[l] * (1 - updates[l]);
    }
    memcpy(sends, updates, sizeof updates);
    add_messages(p, w, index, fault, sends);
    if (p->link.is_acknowledged) await_delivery(p, w, index, updates);
    transmit(p, w, index, sends, channel, arrives);
    listen_for(p, w, index, channel->tick, fault, arrives, health);
    EACH must[l] = fault[l] + (silence[l] >= most) + forced[l];
    for (int i = 0; i < node->count; i++) {
        const int j = node->samples[i];
        choose(w[at->sent + j], updates, w[at->sample + j]);
        choose(w[at->received + j], arrives, w[at->sent + j]);
        if (p->memory_share < 1) filter_error(p, w, j, fault);
    }
}

/* Leaves the controller with what was received as its sample, and makes it update. While the link
   is not healthy, it has no sample. */
static void run_nodes(const loop_t *p, lanes *w, const channel_t *channel, health_t *health,
                      double *is_unhealthy)
{
    for (int index = 0; index < p->link.nodes; index++) run_node(p, index, w, channel, health);
    find_unhealthy(health, is_unhealthy);
    for (int j = 0; j < p->outputs; j++) {
        EACH w[p->at.sample + j][l] = is_unhealthy[l] > 0 ? NAN : w[p->at.received + j][l];
    }
    EACH w[p->at.must_update][l] = 1;
}

/* A receiver that only waits for a first message does not make its controller go safe. */
static void excuse_waiting(const health_t *health, double *restrict is_bad)
{
    EACH {
        const double trouble = health->is_past_timeout[l] + health->hears_of_failure[l];
        is_bad[l] = (health->awaits_first[l] > 0) & (trouble == 0) ? 0 : is_bad[l];
    }
}

/* From here on, `updated` and `memory` are the nodes', and no longer the controller's. */
static void end_tick_of_nodes(const loop_t *p, lanes *w, const health_t *health, const double *fault)
{
    const places_t *at = &p->at;
    double *updated = w[at->updated], *memory = w[at->memory], *phase = w[at->phase];
    EACH updated[l] = memory[l] = 0;
    for (int index = 0; index < p->link.nodes; index++) {
        const double *sends = w[at->node_sends + index];
        choose(updated, sends, sends);
        add(w[at->updates], sends);
        add(w[at->node_updates + index], sends);
        add(memory, w[at->node_eta + index]);
    }
    EACH {
        const double moved = phase[l] + w[at->per_tick][l], due = moved >= 1 ? 1 : 0;
        phase[l] = moved - due;
        w[at->must_update][l] = due;
    }
    memcpy(w[at->applied], w[at->held], p->inputs * sizeof(lanes));
    make_safe(p, w, health, fault);
}
