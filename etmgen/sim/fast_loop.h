/* What Python hands to fast_loop.c. cffi reads this file too, so it includes nothing. */

#define LANES 8

enum rule { RULE_DYNAMIC, RULE_STATIC, RULE_ENVELOPE, RULE_DEADBAND };
enum timing { BY_RULE, BY_WIDTH, BY_PERIOD };
enum traffic { REPEATS, LOST, FALSE_ALARM, TRAFFIC_COUNTS };

/* Sparse rows over the slots. As a map, row i is stored in slots[i]. As a form, it is multiplied
   by that slot, and the products are summed. */
typedef struct {
    int count;
    const int *slots, *ends, *columns;
    const double *weights;
} rows_t;

/* Where each signal starts among a run's slots. */
typedef struct {
    int interval, updated, eta, tick_cost, tick_energy, x, applied, next, sample, fields, change;
    int held, after, wanted, beyond, before, history, error, missed, level, excess, peaks;
    int averages, next_averages, offer, stale;
    int least, most, most_change, turns, faults, is_capped;
    int memory, must_update, started, silence, last_update, phase;
    int cost, energy, updates;
    int logged, next_logged;
    int weight, allowance, widths, per_tick, gain;
    int kept, view, steady, unheard, sender_model, receiver_model;
    int bad_samples, repeats_left, since_news, forced, heard_failure, traffic, total_traffic;
    int has_updated, knows_arrived, arrived;
    int node_sends, node_eta, node_must, node_silence, node_updates, node_filtered, sent, received;
} places_t;

/* A receiver's model, or the sender's copy of it. Its slots are the state, then the steady input. */
typedef struct {
    rows_t coast;   /* its next state, into `next` */
    rows_t advance; /* that, into its own slots */
    rows_t input;   /* before the limits */
} model_t;

/* A sensor node. The forms are empty for a deadband. */
typedef struct {
    int count;
    const int *samples;
    rows_t held, fresh;
} node_t;

typedef struct {
    int has_receiver, is_acknowledged, predicts, nodes;
    double timeout, repeats;
    double fault_ticks;     /* so many bad samples in a row are a failure; 0 if none is sent */
    double fault_heartbeat; /* the ticks between two messages that tell of it */
    const double *safe_input; /* or null */
    model_t sender, receiver;
    rows_t offset; /* in counts, the steady input that goes with the input that is sent */
    const node_t *node;
    const double *least_sound, *most_sound; /* of a node's samples */
} link_t;

/* An entry of `fields` that stands still while it would push its input further past a limit. */
typedef struct {
    int field, input;
    double sign; /* of what it does to that input */
} integral_t;

/* `gaps` gives angles into `turns`. Once those are whole turns, `shift` takes them off. */
typedef struct {
    rows_t gaps, shift;
} turning_t;

typedef struct {
    const double *periods;               /* by sample; null if there are no angles */
    const double *middle, *least, *most; /* of what a sensor reads, not from the operating point */
    turning_t sample;                    /* into `near_sample`, the short way from its setpoint */
    turning_t fields;                    /* what the controller expected, the short way from that */
    turning_t state;                     /* `next`, the short way from the steady state */
} angles_t;

typedef struct {
    int ticks; /* so many faults in a row send the safe input; 0 if there is none */
    int takes_over, averages;
    double first_memory;
    const double *input, *first_averages, *safe_averages, *least_sound, *most_sound;
    rows_t settled_filter, matching_integral; /* the fields that take over, into `change` */
} safe_t;

typedef struct {
    int slots, states, inputs, outputs, fields, setpoints, history, integrals;
    int rule, timing, silent_ticks, reports_losses, guards, keeps_peaks, clamps_first;
    int is_limited, limits_rate, limits_are_floats;
    double rho, fresh_limit;
    double memory_share; /* of a deadband; 1 is no memory. Its filtered w comes first in `averages` */
    places_t at;
    link_t link;
    angles_t angles;
    safe_t safe;
    const integral_t *integral;
    const double *least_field, *most_field; /* the caps, or null */
    rows_t sense, view, first_view, change, first_change, plant, errors;
    rows_t fresh, held, level, cost, true_level;
    rows_t average, clamped_average; /* into `next_averages`; empty if there are none */
    rows_t offer;                    /* and its `stale`; empty without lead */
    const double *least_offer, *most_offer;
    const int *guarded;
    const double *least_sound, *most_sound, *least, *most, *quantum, *resting_sample;
    const double *per_sample, *per_input; /* the size of an int16 count, or null */
    const double *sample_zero, *input_zero; /* with those, the value at zero counts */
    const double *resting_input;
} loop_t;

/* A stretch of ticks in which the signals, the load and the sensors' health stay as they are. */
typedef struct {
    int first, ticks, groups, draws, traced;
    int is_faulty;                /* whether every sensor reads `bad_sample` */
    double bad_sample;
    const double *noise;          /* by tick, draw and output, or null */
    const double *logged;         /* on the output, by tick and draw, with a tick more; or null */
    const unsigned char *dropped; /* by tick, draw and sender, or null */
    double *trace;                /* the first `traced` slots, by tick, slot, group and lane */
} stretch_t;

void etmgen_run(const loop_t *loop, const stretch_t *stretch, double *work);
