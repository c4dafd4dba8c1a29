/*
 * Tries every sequence of `moves`, up to a depth, on a link's compiled ends.
 *
 *     explore DEPTH MESSAGES_BEFORE
 *
 * The ends first exchange that many messages. From every state that is reached, the link then runs
 * on with no fault, once at rest and once busy. It prints the first path that breaks each rule.
 *
 * The rules are G18, G19 and the cases at the top of templates/c/link/receiver.c.j2. They know
 * which start of the sender each message is from and when it was sent, and read nothing of the
 * receiver but its public results. To add an event, write a move. To add a claim, call `require` in
 * `deliver` or `finish_tick`.
 *
 * ends.h includes the two ends, and defines:
 *   SENDER(x), RECEIVER(x)   their names, with the ending x
 *   NUMBER, MESSAGE_BYTES    the type of a value, and a message's length
 *   SAMPLE(i), BAD_SAMPLE    three good samples, and a bad one
 *   HELD(rx, u)              what the receiver has of the sender's value
 *   PREDICTS                 whether the ends must tick in step
 *   HEARTBEAT, RESTART_TICKS, AFTER_RESTART, MOST_LATE, TIMEOUT    G18's figures, in that order
 *   REPEATS, FAULT_TICKS     the repeats of an update, and G19's bad samples in a row; or 0
 *   IS_SAFE(u)               whether u is the safe input, or true if there is none
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ends.h"

enum { HEALTHY, WAITING, SILENT, FAILED };
enum { UPDATE = 1, NUMBERS = 254, KEPT = 3, MOST_DEPTH = 16, TABLE_BITS = 22 };
/* Counts of ticks stop here, past every limit, so that states can meet. */
enum { LONG_AGO = AFTER_RESTART + RESTART_TICKS + TIMEOUT };
/* For this long after the receiver sees a start or a gap, a first message may be a late one. */
enum { DOUBT = RESTART_TICKS / 2 };

typedef struct {
    int start; /* Which start of the sender it is from, counting from 1; or 0 for no message. */
    int index; /* How many that start sent before it. */
    int age;   /* In ticks of the faster clock. */
    bool has_failed;
    uint8_t bytes[MESSAGE_BYTES];
} message_t;

typedef struct {
    SENDER(_t) sender;
    RECEIVER(_t) receiver;
    NUMBER given[1];
    int sample;
    int start;
    int sent;
    message_t recent[KEPT]; /* The newest first. The link may deliver each, any number of times. */
    bool has_drifted;
    bool is_sample_bad;
    int bad_ticks;   /* In a row, up to FAULT_TICKS. */
    int repeats_due; /* Of the last message that had to be sent. */

    /* What the receiver has accepted since its init. */
    message_t taken;
    message_t before_restart; /* The one before the last number 1. */
    bool was_late;            /* Of `taken`. */
    bool heard_other_start;
    bool took_first; /* It took this start's first message, and no other start's since. */
    bool is_in_step; /* That too, and each on time. */
    bool overtook;   /* The last one is a number 2 that followed another start's 2 to 254. */
    bool is_agreed;  /* It took the last one on time, and nothing has gone wrong since. */

    int silence;       /* The receiver's ticks since `taken`. */
    int since_gap;     /* And since it took one that did not follow the one before. */
    int since_fault;   /* Ticks of the slower clock. */
    int since_restart; /* Likewise, of the sender's. */
    int since_start;   /* Ticks of the faster clock. */
    int repair_ticks;  /* What G18 allows after the last fault. */
} world_t;

static const char *path[MOST_DEPTH];
static int path_length;
static const char *broken[32];
static int broken_count;

static void require(bool holds, const char *rule)
{
    if (holds) {
        return;
    }
    for (int i = 0; i < broken_count; i++) {
        if (broken[i] == rule) {
            return;
        }
    }
    broken[broken_count++] = rule;
    printf("%s:", rule);
    for (int i = 0; i < path_length; i++) {
        printf(" %s;", path[i]);
    }
    printf("\n");
}

static void count(int *ticks)
{
    if (*ticks < LONG_AGO) {
        (*ticks)++;
    }
}

static bool same_bytes(const message_t *one, const message_t *other)
{
    return memcmp(one->bytes, other->bytes, MESSAGE_BYTES) == 0;
}

static void note_fault(world_t *w)
{
    w->is_agreed = false;
    w->since_fault = 0;
    w->repair_ticks = (w->since_restart <= RESTART_TICKS) ? AFTER_RESTART : HEARTBEAT;
}

/* ---- The rules ---- */

static void judge_new(const world_t *w, const message_t *m, bool accepted)
{
    if (w->taken.start == 0) {
        require(accepted, "a restarted receiver takes the next message");
    } else if (m->index == 0) {
        require(accepted || w->since_gap < DOUBT, "a restart is taken at once");
    } else if (w->is_in_step || w->since_restart > RESTART_TICKS) {
        require(accepted, "the next message repairs a loss");
    }
}

static void judge_old(const world_t *w, const message_t *m, bool accepted)
{
    if (m->start == w->taken.start && m->index <= w->taken.index) {
        if (m->index > 0 || m->index == w->taken.index) {
            require(!accepted, "a repeated or older message is refused");
        } else if (!w->heard_other_start || w->overtook) {
            require(!accepted, "a first message that was overtaken is refused");
        }
    } else if (m->start < w->start && w->took_first && w->before_restart.start != 0) {
        const bool is_out_of_reach = m->bytes[0] > w->since_start + 3;

        if (same_bytes(m, &w->before_restart) || is_out_of_reach) {
            require(!accepted, "a message from before a restart is refused");
        }
    }
}

static void judge_missed(const world_t *w, const message_t *m, int missed)
{
    const int number = m->bytes[0];
    const int last = w->taken.bytes[0];

    if (w->taken.start == 0 || number == 1) {
        require(missed == 0, "a start misses nothing");
    } else if (m->start == w->taken.start) {
        const int gap = (m->index - w->taken.index - 1) % NUMBERS;
        const bool may_be_restart = number <= last && (w->was_late || (number <= 4 && gap >= 16));

        require(missed == gap || (may_be_restart && missed == number - 1), "missed counts the gap");
    } else if (m->start > w->taken.start && m->index < 4 && number <= last && last < 238 + number) {
        require(missed == m->index, "missed counts from a restart");
    }
}

/* After the sender's step, which `was_forced` or not, and `sends` or not. */
static void judge_sender(world_t *w, bool was_forced, bool sends)
{
    const int before = w->bad_ticks;

    w->bad_ticks = w->is_sample_bad ? before + (before < FAULT_TICKS) : 0;
    if (w->is_sample_bad && w->bad_ticks < FAULT_TICKS) {
        require(!sends, "a few bad samples send nothing");
        note_fault(w); /* G18 makes an exception of these. */
    } else if (was_forced || w->bad_ticks != before || w->sent == 0) {
        require(sends, "a forced update, a failure and a recovery are sent at once");
        w->repeats_due = REPEATS;
    } else if (w->repeats_due > 0) {
        require(sends, "each of those is repeated");
        w->repeats_due--;
    }
}

static void note_taken(world_t *w, const message_t *m)
{
    const bool is_other_start = w->taken.start != 0 && m->start != w->taken.start;
    const int last = w->taken.bytes[0];

    if (m->start != w->taken.start || m->index != w->taken.index + 1) {
        w->since_gap = 0;
    }
    if (m->index == 0) {
        w->before_restart = w->taken;
    }
    w->heard_other_start |= is_other_start;
    w->overtook = is_other_start && m->index == 1 && last >= 2 && last <= 254;
    w->took_first = m->start == w->start && (m->index == 0 || w->took_first);
    w->is_in_step = w->took_first && m->age == 0 && (m->index == 0 || w->is_in_step);
    w->was_late = m->age > 0;
    w->taken = *m;
    w->taken.age = 0;
    w->silence = 0;
}

static void deliver(world_t *w, const message_t *m, bool is_new)
{
    const bool accepted = RECEIVER(_accept)(&w->receiver, m->bytes);

    require(w->receiver.rejected == (accepted ? 0u : 1u), "rejected counts what is refused");
    if (!is_new) {
        judge_old(w, m, accepted);
        note_fault(w);
    } else if (same_bytes(m, &w->taken) || same_bytes(m, &w->before_restart)) {
        note_fault(w); /* G18 makes an exception of these. */
    } else {
        judge_new(w, m, accepted);
    }
    if (accepted) {
        judge_missed(w, m, (int)w->receiver.missed);
        note_taken(w, m);
    }
    w->is_agreed = is_new && accepted;
    w->receiver.missed = 0u;
    w->receiver.rejected = 0u;
}

/* The receiver's step, after all the messages of its tick. */
static void finish_tick(world_t *w)
{
    NUMBER u[1];
    const int link = (int)RECEIVER(_step)(&w->receiver, u);
    const bool agrees = memcmp(HELD(w->receiver, u), w->given, sizeof w->given) == 0;
    const int heard = (w->taken.start == 0) ? WAITING : w->taken.has_failed ? FAILED : HEALTHY;

    require(link == ((w->silence >= TIMEOUT) ? SILENT : heard), "the link's state is reported");
    require(link == HEALTHY || IS_SAFE(u), "the input is safe unless the link is healthy");
    require(agrees || !w->is_agreed || link == FAILED, "the ends agree from an accepted message");
    require(w->is_agreed || w->since_fault < w->repair_ticks, "the ends agree again in time");
    count(&w->silence);
    count(&w->since_gap);
}

/* ---- The events ---- */

static void pass_time(world_t *w)
{
    for (int i = 0; i < KEPT; i++) {
        if (w->recent[i].start != 0 && ++w->recent[i].age > MOST_LATE) {
            memset(&w->recent[i], 0, sizeof w->recent[i]);
        }
    }
    count(&w->since_start);
}

static void step_sender(world_t *w, bool is_busy, bool arrives)
{
    if (is_busy) {
        w->sample = (w->sample + 1) % 3;
        SENDER(_force_update)(&w->sender);
    }
    const NUMBER y[2] = {w->is_sample_bad ? BAD_SAMPLE : SAMPLE(w->sample), 0};
    const bool sends = SENDER(_step)(&w->sender, y, w->given) == UPDATE;

    judge_sender(w, is_busy, sends);
    if (sends) {
        memmove(&w->recent[1], &w->recent[0], (KEPT - 1) * sizeof w->recent[0]);
        w->recent[0].start = w->start;
        w->recent[0].index = w->sent++;
        w->recent[0].age = 0;
        w->recent[0].has_failed = w->is_sample_bad;
        SENDER(_pack)(&w->sender, w->recent[0].bytes);
        if (arrives) {
            deliver(w, &w->recent[0], true);
        } else {
            note_fault(w);
        }
    }
}

/* A move ends before the receiver's step, so that the next can add a message to the same tick. */
static void tick(world_t *w, bool is_busy, bool arrives)
{
    finish_tick(w);
    pass_time(w);
    count(&w->since_fault);
    count(&w->since_restart);
    step_sender(w, is_busy, arrives);
}

/* One end has a tick that the other has not. */
static void gain_tick(world_t *w, bool is_sender, bool arrives)
{
    if (PREDICTS) {
        note_fault(w);
    }
    if (!is_sender) {
        finish_tick(w);
    }
    pass_time(w);
    if (is_sender) {
        step_sender(w, true, arrives);
    }
}

/* ---- The moves. Each returns false if it does not apply. ---- */

static bool rest(world_t *w, int ticks)
{
    for (int i = 0; i < ticks; i++) {
        tick(w, false, true);
    }
    return ticks > 0;
}

static bool send(world_t *w, int arrives)
{
    tick(w, true, arrives);
    return true;
}

static bool lose_heartbeat(world_t *w, int unused)
{
    const int sent = w->sent;

    (void)unused;
    for (int i = 0; i < LONG_AGO && w->sent == sent; i++) {
        tick(w, false, false);
    }
    return true;
}

static bool deliver_again(world_t *w, int which)
{
    if (w->recent[which].start == 0) {
        return false;
    }
    deliver(w, &w->recent[which], false);
    return true;
}

static bool restart_sender(world_t *w, int unused)
{
    (void)unused;
    if (w->sent == 0) {
        return false;
    }
    SENDER(_init)(&w->sender);
    w->start++;
    w->sent = 0;
    w->bad_ticks = 0;
    w->repeats_due = 0;
    w->took_first = false;
    w->is_in_step = false;
    w->since_restart = 0;
    w->since_start = 0;
    note_fault(w);
    return true;
}

static bool restart_receiver(world_t *w, int unused)
{
    (void)unused;
    RECEIVER(_init)(&w->receiver);
    memset(&w->taken, 0, sizeof w->taken);
    memset(&w->before_restart, 0, sizeof w->before_restart);
    w->heard_other_start = false;
    w->took_first = false;
    w->is_in_step = false;
    w->overtook = false;
    w->silence = 0;
    note_fault(w);
    return true;
}

static bool drift(world_t *w, int is_sender)
{
    if (w->has_drifted) {
        return false;
    }
    w->has_drifted = true;
    gain_tick(w, is_sender, false);
    return true;
}

#if FAULT_TICKS
/* The samples turn bad, or good again, and the next message arrives or not. */
static bool switch_sensor(world_t *w, int arrives)
{
    w->is_sample_bad = !w->is_sample_bad;
    tick(w, false, arrives);
    return true;
}
#endif

/* The sender calls force_update after each loss, and its clock is 1% fast. */
static bool outage(world_t *w, int messages)
{
    for (int i = 1; i <= messages; i++) {
        if (i % 100 == 0) {
            gain_tick(w, true, false);
        } else {
            tick(w, true, false);
        }
    }
    return true;
}

static const struct {
    const char *name;
    bool (*apply)(world_t *, int);
    int argument;
} moves[] = {
    {"rest", rest, 1},
    {"send", send, true},
    {"lose", send, false},
    {"lose a heartbeat", lose_heartbeat, 0},
    {"deliver the newest", deliver_again, 0},
    {"deliver the second newest", deliver_again, 1},
    {"deliver the third newest", deliver_again, 2},
    {"restart the sender", restart_sender, 0},
    {"restart the receiver", restart_receiver, 0},
    {"the sender gains a tick", drift, true},
    {"the receiver gains a tick", drift, false},
#if FAULT_TICKS
    {"the sensor fails or recovers", switch_sensor, true},
    {"the sensor fails or recovers, unheard", switch_sensor, false},
#endif
#ifdef LONG_MOVES
    {"rest almost as long as a message may be late", rest, MOST_LATE - 1},
    {"rest almost a heartbeat", rest, HEARTBEAT - 1},
    {"lose 126", outage, 126},
    {"lose 150", outage, 150},
    {"lose 253", outage, 253},
#endif
};

/* ---- The search ---- */

static struct {
    uint64_t hash;
    int depth_left;
} seen[1 << TABLE_BITS];
static long states;

static uint64_t hash_of(const world_t *w)
{
    uint64_t words[sizeof *w / 8 + 1] = {0};
    uint64_t hash = 0;

    memcpy(words, w, sizeof *w);
    for (size_t i = 0; i < sizeof words / 8; i++) {
        hash = (hash ^ words[i]) * UINT64_C(0x9E3779B97F4A7C15);
        hash ^= hash >> 29;
    }
    return hash | 1u;
}

static void run_on(const world_t *from)
{
    world_t resting = *from;
    world_t busy = *from;

    rest(&resting, AFTER_RESTART + 2);
    for (int i = 0; i < DOUBT + 2; i++) {
        tick(&busy, true, true);
    }
}

static void explore(const world_t *w, int depth_left)
{
    const uint64_t hash = hash_of(w);
    size_t slot = hash >> (64 - TABLE_BITS);

    while (seen[slot].hash != 0 && seen[slot].hash != hash) {
        slot = (slot + 1) % (1u << TABLE_BITS);
    }
    if (seen[slot].hash == 0) {
        if (++states > (3 << TABLE_BITS) / 4) {
            printf("too many states\n");
            exit(2);
        }
        run_on(w);
    } else if (seen[slot].depth_left >= depth_left) {
        return;
    }
    seen[slot].hash = hash;
    seen[slot].depth_left = depth_left;
    for (size_t i = 0; depth_left > 0 && i < sizeof moves / sizeof moves[0]; i++) {
        world_t next;

        memcpy(&next, w, sizeof next);
        path[path_length++] = moves[i].name;
        if (moves[i].apply(&next, moves[i].argument)) {
            explore(&next, depth_left - 1);
        }
        path_length--;
    }
}

int main(int argc, char *argv[])
{
    static world_t world;

    if (argc != 3 || atoi(argv[1]) > MOST_DEPTH) {
        return 2;
    }
    SENDER(_init)(&world.sender);
    world.start = 1;
    world.since_restart = LONG_AGO;
    restart_receiver(&world, 0);
    for (int i = 0; i < atoi(argv[2]); i++) {
        send(&world, true);
    }
    explore(&world, atoi(argv[1]));
    printf("%ld states\n", states);
    return 0;
}
