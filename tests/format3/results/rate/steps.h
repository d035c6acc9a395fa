/* The scenario's own rate.steps. Written by `fastmc replay`.
 *
 * At the start of each slot of FASTMC_STEPS_SLOT_SECONDS, call fastmc_steps_interval(share).
 *   from      70 %   every 120 s
 *   from      40 %   every 600 s
 *   from   13.33 %   every 1800 s
 *   from       0 %   every 7200 s
 *
 * The answer is the interval between reports, in seconds. Keep to it until the next call, and carry the part of an
 * interval that has passed over into the next slot. The store is given to
 *   fastmc_steps_interval         as the share of its energy that is left, from 0 to 1
 *   fastmc_steps_interval_joules  as the joules that can be spent
 *   fastmc_steps_interval_volts   in volts, which are held to 3.3..4.2
 * The tables take 64 bytes of flash.
 */
#ifndef FASTMC_STEPS_H
#define FASTMC_STEPS_H

#include <stdint.h>

#define FASTMC_STEPS_SLOT_SECONDS 3600.0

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

FASTMC_TABLE(float, fastmc_steps_levels, 4,
    9.99999991e-38f, 1.33333296e-01f, 3.99999887e-01f, 6.99999809e-01f);
FASTMC_TABLE(float, fastmc_steps_intervals, 4,
    7.20000000e+03f, 1.80000000e+03f, 6.00000000e+02f, 1.20000000e+02f);
FASTMC_TABLE(float, fastmc_steps_curve, 8,
    3.29999995e+00f, 9.99999991e-38f, 3.59999990e+00f, 2.00000003e-01f, 3.79999995e+00f, 6.00000024e-01f,
    4.19999981e+00f, 1.00000000e+00f);

static inline float fastmc_steps_interval(float share)
{
    unsigned step = 3u;
    while (step && !(share >= FASTMC_READ(float, fastmc_steps_levels, step)))
        step--;
    return FASTMC_READ(float, fastmc_steps_intervals, step);
}

static inline float fastmc_steps_interval_joules(float joules)
{
    return fastmc_steps_interval(joules / 1.33200000e+03f);
}

static inline float fastmc_steps_interval_volts(float volts)
{
    float x = volts > 0 ? volts * 1.0000005f : 0; /* A level's own voltage must not round to less. */
    float part;
    unsigned i = 0;
    while (i != 2u && x > FASTMC_READ(float, fastmc_steps_curve, 2u * i + 2u))
        i++;
    part = (x - FASTMC_READ(float, fastmc_steps_curve, 2u * i + 0u)) / (FASTMC_READ(float, fastmc_steps_curve, 2u * i + 2u) - FASTMC_READ(float, fastmc_steps_curve, 2u * i + 0u));
    part = part > 1 ? 1 : part > 0 ? part : 0;
    return fastmc_steps_interval(FASTMC_READ(float, fastmc_steps_curve, 2u * i + 1u) + part * (FASTMC_READ(float, fastmc_steps_curve, 2u * i + 3u) - FASTMC_READ(float, fastmc_steps_curve, 2u * i + 1u)));
}

#endif
