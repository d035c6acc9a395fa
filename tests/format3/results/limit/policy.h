/* The optimal policy of a fastmc scenario, at discount 1.0. Written by `fastmc solve`.
 *
 * States are indices from 0 into these lists:
 *   harvest (units): 0, 2
 *   packet: 0, 1, 3
 *   channel (gain): 1, 2
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 3
#define FASTMC_HARVEST_STATES 2u
#define FASTMC_PACKET_STATES 3u
#define FASTMC_CHANNEL_STATES 2u
#define FASTMC_CAPACITY 6u
#define FASTMC_STAGES 5u
#define FASTMC_ACTIONS 3u

#ifdef __AVR__ /* It would copy a const table into its small RAM, so the functions here read one in flash. */
#include <avr/pgmspace.h>
#ifdef __OPTIMIZE__ /* The plain table is there too, and takes no room unless you use it. */
#define FASTMC_TABLE(type, name, count, ...) \
    static const type name[count] __attribute__((unused)) = {__VA_ARGS__}; \
    static const type name##_P[count] PROGMEM = {__VA_ARGS__}
#else
#define FASTMC_TABLE(type, name, count, ...) static const type name##_P[count] PROGMEM = {__VA_ARGS__}
#endif
#define FASTMC_READ(width, name, index) pgm_read_##width(&name##_P[index])
#else
#define FASTMC_TABLE(type, name, count, ...) static const type name[count] = {__VA_ARGS__}
#define FASTMC_READ(width, name, index) name[index]
#endif

/* In the order harvest, packet, channel, stage, battery, with the battery fastest. */
FASTMC_TABLE(uint8_t, fastmc_policy, 420,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0, 0,
    0, 0, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2,
    2, 2, 2, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);

/* The action to take:
 *   0: "wait"
 *   1: "one"
 *   2: "three"
 * `stage` is the backlog, and one past the last counts as the last.
 * A battery level past the capacity counts as full, and an unknown chain state waits.
 * `coin` is 32 random bits, drawn afresh in each slot. The limits hold only if they are uniform. */
static inline unsigned fastmc_policy_action(uint32_t harvest, uint32_t packet, uint32_t channel, uint32_t stage, uint32_t battery, uint32_t coin)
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
    if (chains == 18u && battery == 4u && coin < 513319320ul)
        return 0u; /* with chance 0.119516 */
    return FASTMC_READ(byte, fastmc_policy, chains * (FASTMC_CAPACITY + 1u) + battery);
}

#endif
