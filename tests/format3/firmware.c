/* Firmware written against the headers of release 0.3.0. It prints their answers for many made-up readings. */
#include <stdio.h>
#ifdef RATES
#include "online.h"
#include "steps.h"
#include "tuned.h"
#else
#include "policy.h"
#endif

int main(void)
{
    uint32_t word = 1, slot;
#ifdef RATES
    fastmc_online_memory memory = {0};
    printf("%g %g\n", FASTMC_ONLINE_SLOT_SECONDS, FASTMC_TUNED_SLOT_SECONDS);
#else
    printf("%u %u %u %u\n", FASTMC_POLICY_FORMAT, FASTMC_HARVEST_STATES, FASTMC_CAPACITY, FASTMC_ACTIONS);
#endif
    for (slot = 0; slot < 9000; slot++) {
        float share = (float)((word = word * 1664525u + 1013904223u) >> 8) / 16777216.0f;
        float light = (float)((word = word * 1664525u + 1013904223u) >> 8) / 16777216.0f * (slot % 24 / 8 == 1);
#if defined RATES
        printf("%g %g ", fastmc_steps_interval_volts(3.3f + share), fastmc_tuned_interval_joules(1332 * share));
        printf("%g\n", fastmc_online_interval(&memory, 3600 * slot, 80 * light, share));
#elif defined COIN
        printf("%u\n", fastmc_policy_action(slot % 2, slot / 2 % 3, 1, slot / 6 % 5, (uint32_t)(7 * share), word));
#else
        printf("%u\n", fastmc_action(600 * slot, 0.1f * light, 0.02f * share));
#endif
    }
    return 0;
}
