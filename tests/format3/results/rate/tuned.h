/* The steps that `tuned` found. Written by `fastmc replay`.
 *
 * At the start of each slot of FASTMC_TUNED_SLOT_SECONDS, call fastmc_tuned_interval(share).
 *   from    98.8 %   every 96.2 s
 *   from    94.8 %   every 177 s
 *   from    89.1 %   every 268.2 s
 *   from    67.1 %   every 356.4 s
 *   from      56 %   every 876 s
 *   from    48.4 %   every 1734 s
 *   from    43.2 %   every 3300 s
 *   from       0 %   every 7080 s
 *
 * The answer is the interval between reports, in seconds. Keep to it until the next call, and carry the part of an
 * interval that has passed over into the next slot. The store is given to
 *   fastmc_tuned_interval         as the share of its energy that is left, from 0 to 1
 *   fastmc_tuned_interval_joules  as the joules that can be spent
 *   fastmc_tuned_interval_volts   in volts, which are held to 3.3..4.2
 * The tables take 96 bytes of flash.
 */
#ifndef FASTMC_TUNED_H
#define FASTMC_TUNED_H

#include <stdint.h>

#define FASTMC_TUNED_SLOT_SECONDS 3600.0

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

FASTMC_TABLE(float, fastmc_tuned_levels, 8,
    9.99999991e-38f, 4.31999862e-01f, 4.83999848e-01f, 5.59999824e-01f, 6.70999825e-01f, 8.90999734e-01f,
    9.47999716e-01f, 9.87999678e-01f);
FASTMC_TABLE(float, fastmc_tuned_intervals, 8,
    7.08000000e+03f, 3.30000000e+03f, 1.73400000e+03f, 8.76000000e+02f, 3.56399994e+02f, 2.68200012e+02f,
    1.77000000e+02f, 9.61999969e+01f);
FASTMC_TABLE(float, fastmc_tuned_curve, 8,
    3.29999995e+00f, 9.99999991e-38f, 3.59999990e+00f, 2.00000003e-01f, 3.79999995e+00f, 6.00000024e-01f,
    4.19999981e+00f, 1.00000000e+00f);

static inline float fastmc_tuned_interval(float share)
{
    unsigned step = 7u;
    while (step && !(share >= FASTMC_READ(float, fastmc_tuned_levels, step)))
        step--;
    return FASTMC_READ(float, fastmc_tuned_intervals, step);
}

static inline float fastmc_tuned_interval_joules(float joules)
{
    return fastmc_tuned_interval(joules / 1.33200000e+03f);
}

static inline float fastmc_tuned_interval_volts(float volts)
{
    float x = volts > 0 ? volts * 1.0000005f : 0; /* A level's own voltage must not round to less. */
    float part;
    unsigned i = 0;
    while (i != 2u && x > FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 2u))
        i++;
    part = (x - FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 0u)) / (FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 2u) - FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 0u));
    part = part > 1 ? 1 : part > 0 ? part : 0;
    return fastmc_tuned_interval(FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 1u) + part * (FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 3u) - FASTMC_READ(float, fastmc_tuned_curve, 2u * i + 1u)));
}

#endif
