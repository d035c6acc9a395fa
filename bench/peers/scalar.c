/* fastmc's two-action Q-learner in scalar C: the same streams, alias tables and update, without
   branches, and with WIDTH learners interleaved. */
#include <stdint.h>

typedef struct { uint32_t a, b, c, d; } Stream;

typedef struct {
    const uint32_t *alias[3], *shifts, *sizes;
    const int32_t *energy, *cost;
    const double *bits;
    int32_t levels;
    uint32_t explore_below;
    double alpha, discount;
} Node;

typedef struct { Stream walk, choice; uint32_t chain[3], x; int32_t battery; double *q; } Learner;

static const uint64_t GOLDEN = 0x9E3779B97F4A7C15;

static inline uint64_t mixed(uint64_t z) {
    z += GOLDEN;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

static Stream opened(uint64_t purpose, uint64_t learner) {
    uint64_t state = mixed(mixed(0) + purpose) + 2 * learner * GOLDEN, a = mixed(state), b = mixed(state + GOLDEN);
    return (Stream){a, a >> 32, b, b >> 32};
}

static inline uint32_t turned(uint32_t word, int by) { return word << by | word >> (32 - by); }

static inline uint32_t next_word(Stream *s) {
    uint32_t word = turned(s->a + s->d, 7) + s->a, c = s->c ^ s->a, d = s->d ^ s->b;
    *s = (Stream){s->a ^ d, s->b ^ c, c ^ s->b << 9, turned(d, 11)};
    return word;
}

static inline uint32_t drawn(const uint32_t *table, uint32_t shift, uint32_t state, uint32_t word) {
    uint32_t low = (1u << shift) - 1, column = word & low, entry = table[state << shift | column];
    uint32_t wins = -(uint32_t)((word | low) < entry);
    return (column & wins) | (entry & low & ~wins);
}

void learn(const Node *given, int64_t learners, int64_t steps, double *restrict tables) {
    const Node n = *given;
    const uint32_t shifts[3] = {n.shifts[0], n.shifts[1], n.shifts[2]}, packets = n.sizes[1], channels = n.sizes[2];
    for (int64_t first = 0; first < learners; first += WIDTH) {
        Learner group[WIDTH];
        for (int i = 0; i < WIDTH; i++) {
            Learner *l = &group[i];
            l->walk = opened(1, first + i);
            l->choice = opened(2, first + i);
            for (int axis = 0; axis < 3; axis++) l->chain[axis] = (uint64_t)next_word(&l->walk) * n.sizes[axis] >> 32;
            l->battery = (uint64_t)next_word(&l->walk) * n.levels >> 32;
            l->x = (l->chain[0] * packets + l->chain[1]) * channels + l->chain[2];
            l->q = tables + (first + i) * n.sizes[0] * packets * channels * n.levels * 2;
        }
        for (int64_t step = 0; step < steps; step++)
            for (Learner *l = group; l < group + WIDTH; l++) {
                double *here = l->q + 2 * (l->x * n.levels + l->battery);
                uint32_t word = next_word(&l->choice);
                int tossed = (word >> 1 < n.explore_below) | (here[0] == here[1]);
                int sends = (n.cost[l->x] <= l->battery) & ((tossed & word) | (!tossed & (here[1] > here[0])));
                double bits = sends * n.bits[l->x];
                int32_t battery = l->battery - (-sends & n.cost[l->x]) + n.energy[l->x];
                l->battery = battery < n.levels - 1 ? battery : n.levels - 1;
                for (int axis = 0; axis < 3; axis++)
                    l->chain[axis] = drawn(n.alias[axis], shifts[axis], l->chain[axis], next_word(&l->walk));
                l->x = (l->chain[0] * packets + l->chain[1]) * channels + l->chain[2];
                const double *ahead = l->q + 2 * (l->x * n.levels + l->battery);
                double drop = ahead[0], send = ahead[n.cost[l->x] <= l->battery];
                here[sends] += n.alpha * (bits + n.discount * (send > drop ? send : drop) - here[sends]);
            }
    }
}
