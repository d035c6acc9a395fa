/* The optimal policy of a fastmc scenario, at discount 1.0. Written by `fastmc solve`.
 *
 * States are indices from 0 into these lists:
 *   harvest (units): 0, 1
 *   packet: 1
 *   channel (gain): 1, 2
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 2
#define FASTMC_HARVEST_STATES 2u
#define FASTMC_PACKET_STATES 1u
#define FASTMC_CHANNEL_STATES 2u
#define FASTMC_CAPACITY 4u
#define FASTMC_STAGES 6u
#define FASTMC_ACTIONS 2u

/* In the order harvest, packet, channel, stage, battery, with the battery fastest. */
static const uint8_t fastmc_policy[120] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1,
};

/* The action to take:
 *   0: "wait"
 *   1: "update"
 * `stage` is the age less 1, and one past the last counts as the last.
 * A battery level past the capacity counts as full, and an unknown chain state waits. */
static inline unsigned fastmc_policy_action(uint32_t harvest, uint32_t packet, uint32_t channel, uint32_t stage, uint32_t battery)
{
    uint32_t chains;
    if (harvest >= FASTMC_HARVEST_STATES || packet >= FASTMC_PACKET_STATES || channel >= FASTMC_CHANNEL_STATES)
        return 0;
    if (battery > FASTMC_CAPACITY)
        battery = FASTMC_CAPACITY;
    chains = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
    if (stage >= FASTMC_STAGES)
        stage = FASTMC_STAGES - 1u;
    chains = chains * FASTMC_STAGES + stage;
    return fastmc_policy[chains * (FASTMC_CAPACITY + 1u) + battery];
}

#endif
