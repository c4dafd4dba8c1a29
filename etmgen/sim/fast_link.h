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
static void predict(const loop_t *p, lanes *w, const double *arrives)
{
    const places_t *at = &p->at;
    apply(&p->link.offset, w);
    adopt(p, w, at->sender_model, w[at->updated]);
    if (!arrives) {
        memcpy(w[at->applied], w[at->held], p->inputs * sizeof(lanes));
        return;
    }
    coast(p, &p->link.receiver, w, at->applied);
    adopt(p, w, at->receiver_model, arrives);
    for (int j = 0; j < p->inputs; j++) choose(w[at->applied + j], arrives, w[at->held + j]);
}

static void listen_for(const loop_t *p, double *unheard, const double *arrives, double *is_silent)
{
    EACH {
        unheard[l] = arrives[l] > 0 ? 0 : unheard[l] + 1;
        is_silent[l] = unheard[l] < p->link.timeout ? is_silent[l] : 1;
    }
}

static void make_safe(const loop_t *p, lanes *w, const double *where)
{
    for (int j = 0; j < p->inputs; j++) {
        double *u = w[p->at.applied + j];
        EACH u[l] = where[l] > 0 ? p->link.safe_input[j] : u[l];
    }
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

static void run_node(const loop_t *p, int index, lanes *w, const double *lost, double *is_silent)
{
    const places_t *at = &p->at;
    const node_t *node = &p->link.node[index];
    const double most = p->silent_ticks && p->timing != BY_PERIOD ? p->silent_ticks : INFINITY;
    double *eta = w[at->node_eta + index], *must = w[at->node_must + index];
    double *sends = w[at->node_sends + index], *silence = w[at->node_silence + index];
    lanes fault = {0}, arrives;
    options_t o;
    for (int i = 0; i < node->count; i++) {
        const int j = node->samples[i];
        const double *y = w[at->sample + j];
        EACH fault[l] = (y[l] > p->link.least_sound[j]) & (y[l] < p->link.most_sound[j]) ? fault[l] : 1;
    }
    ask_node(p, node, w, eta, &o);
    EACH {
        sends[l] = w[at->must_update][l] + must[l] + o.asked[l] > 0 ? 1 - fault[l] : 0;
        arrives[l] = sends[l] * (1 - lost[l]);
        eta[l] = fault[l] > 0 ? eta[l] : sends[l] > 0 ? o.if_updated[l] : o.if_held[l];
        silence[l] = 1 + silence[l] * (1 - sends[l]);
        must[l] = fault[l] + (silence[l] >= most) + p->reports_losses * sends[l] * lost[l];
    }
    for (int i = 0; i < node->count; i++) {
        const int j = node->samples[i];
        choose(w[at->sent + j], sends, w[at->sample + j]);
        choose(w[at->received + j], arrives, w[at->sample + j]);
        if (p->memory_share < 1) filter_error(p, w, j, fault);
    }
    listen_for(p, w[at->unheard + index], arrives, is_silent);
}

/* Leaves the controller with what was received as its sample, and makes it update. */
static void run_nodes(const loop_t *p, lanes *w, const unsigned char *dropped, const int *draw,
                      double *is_silent)
{
    lanes lost = {0};
    EACH is_silent[l] = 0;
    for (int index = 0; index < p->link.nodes; index++) {
        if (dropped) EACH lost[l] = dropped[draw[l] * p->link.nodes + index];
        run_node(p, index, w, lost, is_silent);
    }
    memcpy(w[p->at.sample], w[p->at.received], p->outputs * sizeof(lanes));
    EACH w[p->at.must_update][l] = 1;
}

/* From here on, `updated` and `memory` are the nodes', and no longer the controller's. */
static void end_tick_of_nodes(const loop_t *p, lanes *w, const double *fault)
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
    if (p->link.safe_input) make_safe(p, w, fault);
}
