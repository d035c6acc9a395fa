/* The optimal policy of a fastmc scenario, at discount 0.9. Written by `fastmc solve`.
 *
 * States are indices from 0 into these lists:
 *   harvest (units): 0, 2
 *   packet (bits): 300, 600
 *   channel (gain): 1.655e-13, 3.311e-13
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 1
#define FASTMC_HARVEST_STATES 2u
#define FASTMC_PACKET_STATES 2u
#define FASTMC_CHANNEL_STATES 2u
#define FASTMC_CAPACITY 5u
#define FASTMC_PORTIONS 1u

/* In the order harvest, packet, channel, battery, with the battery fastest. */
static const uint8_t fastmc_policy[48] = {
    0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 0, 1, 1, 1, 1, 0, 1,
    1, 1, 1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1,
};

/* How many of the packet's FASTMC_PORTIONS parts to send; 0 drops it.
 * A battery level past the capacity counts as full, and an unknown chain state drops the packet. */
static inline unsigned fastmc_policy_action(uint32_t harvest, uint32_t packet, uint32_t channel, uint32_t battery)
{
    uint32_t chains;
    if (harvest >= FASTMC_HARVEST_STATES || packet >= FASTMC_PACKET_STATES || channel >= FASTMC_CHANNEL_STATES)
        return 0;
    if (battery > FASTMC_CAPACITY)
        battery = FASTMC_CAPACITY;
    chains = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
    return fastmc_policy[chains * (FASTMC_CAPACITY + 1u) + battery];
}

#endif
