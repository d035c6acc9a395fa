/* The optimal policy of a physical fastmc scenario, at discount 1.0. Written by `fastmc solve`.
 *
 * Once in each slot of FASTMC_SLOT_SECONDS, call fastmc_action(seconds, harvested, stored).
 * The tables take about 64 bytes.
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 2
#define FASTMC_SLOT_SECONDS 28800.0
#define FASTMC_UNIT_JOULES 0.045454545454545456f
#define FASTMC_HARVEST_STATES 6u
#define FASTMC_PACKET_STATES 1u
#define FASTMC_CHANNEL_STATES 1u
#define FASTMC_CAPACITY 264u
#define FASTMC_STAGES 1u
#define FASTMC_ACTIONS 3u

/* A row is a harvest, packet, channel and stage. Its runs of one action begin at fastmc_rows[row], and each
 * holds up to the battery level in fastmc_run_ends. */
static const uint8_t fastmc_rows[6] = {
    0, 3, 6, 9, 12, 15
};
static const uint16_t fastmc_run_ends[18] = {
    21, 117, 264, 21, 117, 264, 21, 151, 264, 21, 151, 264, 21, 134, 264, 21, 134, 264
};
static const uint8_t fastmc_run_actions[18] = {
    0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2
};
static const float fastmc_edges[1] = {
    4.07952720e+00f
};

/* The action to take:
 *   0: "wait"
 *   1: "brief"
 *   2: "full"
 * The states are indices from 0, and an unknown one waits. `battery` is in units of FASTMC_UNIT_JOULES. */
static inline unsigned fastmc_policy_action(
    uint32_t harvest, uint32_t packet, uint32_t channel, uint32_t battery)
{
    uint32_t row, run;
    if (harvest >= FASTMC_HARVEST_STATES || packet >= FASTMC_PACKET_STATES || channel >= FASTMC_CHANNEL_STATES)
        return 0;
    if (battery > FASTMC_CAPACITY)
        battery = FASTMC_CAPACITY;
    row = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
    for (run = fastmc_rows[row]; battery > fastmc_run_ends[run]; run++) {
    }
    return fastmc_run_actions[run];
}

/* The action for what the node measures.
 *   seconds    since phase 0 of the period of "1 day": for a day, since midnight on the trace's clock
 *   harvested  the joules that the harvester gave in the last slot, before the battery's efficiency
 *   stored     the joules that can be spent: for a capacitor, C * (V * V - cutoff * cutoff) / 2
 */
static inline unsigned fastmc_action(uint32_t seconds, float harvested, float stored)
{
    float units = stored / FASTMC_UNIT_JOULES * 1.000001f; /* A whole unit must not round to less. */
    uint32_t battery = units >= FASTMC_CAPACITY ? FASTMC_CAPACITY : units > 0 ? (uint32_t)units : 0u;
    uint32_t level = 0, harvest;
    while (level != 1u && harvested >= fastmc_edges[level])
        level++;
    harvest = (uint32_t)(seconds % 86400ul * 3u / 86400ul) * 2u + level;
    return fastmc_policy_action(harvest, 0, 0, battery);
}

#endif
