/* The optimal policy of a physical fastmc scenario, at discount 1.0. Written by `fastmc solve`.
 *
 * At the start of each slot of FASTMC_SLOT_SECONDS, call fastmc_action(seconds, harvested, stored).
 * The tables take 30 bytes of flash.
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 2
#define FASTMC_SLOT_SECONDS 600.0
#define FASTMC_UNIT_JOULES 0.0006315789473684211f
#define FASTMC_HARVEST_STATES 8u
#define FASTMC_PACKET_STATES 1u
#define FASTMC_CHANNEL_STATES 1u
#define FASTMC_CAPACITY 256u
#define FASTMC_STAGES 1u
#define FASTMC_ACTIONS 2u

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

/* A row is a harvest, packet, channel and stage. Its runs of one action begin at fastmc_rows[row], and each
 * holds up to the battery level in fastmc_run_ends. */
FASTMC_TABLE(uint8_t, fastmc_rows, 8,
    0, 4, 4, 4, 0, 4, 4, 4);
FASTMC_TABLE(uint16_t, fastmc_run_ends, 6,
    18, 22, 23, 256, 18, 256);
FASTMC_TABLE(uint8_t, fastmc_run_actions, 6,
    0, 1, 0, 1, 0, 1);
FASTMC_TABLE(float, fastmc_edges, 1,
    2.25000003e-05f);

/* The action to take:
 *   0: "wait"
 *   1: "send"
 * Call it only while the node is on, with the level that any boot has left.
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
    run = FASTMC_READ(byte, fastmc_rows, row);
    while (battery > FASTMC_READ(word, fastmc_run_ends, run))
        run++;
    return FASTMC_READ(byte, fastmc_run_actions, run);
}

/* The action for what the node measures.
 *   seconds    now, since phase 0 of the period of "2400 s": for a day, midnight on the trace's clock
 *   harvested  the joules that the harvester gave in the last slot, before the battery's efficiency
 *   stored     the joules that can be spent: for a capacitor, C * (V * V - cutoff * cutoff) / 2
 */
static inline unsigned fastmc_action(uint32_t seconds, float harvested, float stored)
{
    float units = stored / FASTMC_UNIT_JOULES * 1.000001f; /* A whole unit must not round to less. */
    uint32_t battery = units >= FASTMC_CAPACITY ? FASTMC_CAPACITY : units > 0 ? (uint32_t)units : 0u;
    uint32_t level = 0, harvest;
    while (level != 1u && harvested >= FASTMC_READ(float, fastmc_edges, level))
        level++;
    harvest = (uint32_t)((seconds % 2400ul + 1806ul) % 2400ul * 4u / 2400ul) * 2u + level;
    return fastmc_policy_action(harvest, 0, 0, battery);
}

#endif
