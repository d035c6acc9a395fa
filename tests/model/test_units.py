"""A unit is read if it has one meaning, and is otherwise refused by name."""

import pytest

import fastmc
from fastmc import InputError
from fastmc.model.physical import quantities as q
from twins_physical import LORA

SPELLINGS = {
    (q.ENERGY, 1e-3): "mJ, mj, mWs, mW s, mW*s, mW·s, mWsec, millijoules, Millijoule, mjoule, V mC, mN m",
    (q.ENERGY, 3.6): "mWh, mwh, mWH, mW-h, mWhr, milliwatt hours, milliwatt-hour, milliwatt_hour, V mAh",
    (q.ENERGY, 1e6): "MJ, megajoule, Megajoules, megaJ",
    (q.CHARGE, 1e-3): "mAs, mA s, mC, millicoulomb",
    (q.CHARGE, 3.6): "mAh, mah, mAH, mAhr, mA-h, milliamp hours",
    (q.CURRENT, 1e-6): "uA, ua, UA, mcA, microamps, uAh/h",
    (q.POWER, 1e3): "kW, KW, kw, kWp, kJ/s, kVA, kWh per hour",
    (q.IRRADIANCE, 1): "Wm^-2, Wm-2, wm-2, W m**-2, W/M2, W/sqm, W per sq. m, Watts/Square Meter, W/square_meter",
    (q.IRRADIANCE, 10): "mW/cm2, mWcm-2, mW cm\u22122",
    (q.IRRADIANCE, 1e6 / 86_400): "MJ/m2/day, MJm-2d-1, MJ/(m2 d)",
    (q.IRRADIANCE, 1e3 / 24 / 365.25): "kWh/m2/a, kWh/m2/yr",
    (q.EXPOSURE, 41_840): "Ly, langleys, cal/cm2",
    (q.AREA, 0.0254**2): "in2, sq in, square inches, sq_in",
    (q.ILLUMINANCE, 1): "lux, lx, Lux, LUX, lm/m2",
    (q.ILLUMINANCE, 1e3): "klx, klux",
    (q.TIME, 60): "min, Min, mins, MINUTES",
    (q.TIME, 1e-3): "ms, msec, milliseconds",
}


@pytest.mark.parametrize(("meaning", "spellings"), SPELLINGS.items(), ids=[text[:8] for text in SPELLINGS.values()])
def test_spellings_of_one_unit(meaning, spellings):
    for text in spellings.split(", "):
        unit = q.unit_of("key", text, *q.DIMENSIONS)
        assert (unit.dimension, unit.si) == (meaning[0], pytest.approx(meaning[1], rel=1e-14)), text


@pytest.mark.parametrize("word", ["cycle", "byte", "bit", "turn", "rev", "degree", "rad", "ppm", "dB", "pi", "%"])
@pytest.mark.parametrize("join", [" per ", "/", " "])
def test_a_word_with_no_dimension_cannot_scale_a_cost(word, join):
    with pytest.raises(InputError, match=f"mode.uplink.cost.*'{word}' is unknown.*120 mJ"):
        fastmc.load_scenario(LORA, set={"mode.uplink.cost": f"960 mJ{join}{word}"})


@pytest.mark.parametrize("word", ["Mjoule", "Mwatt", "MAH", "MAh", "MA", "MF", "Mw", "Ms"])
def test_a_capital_m_that_could_be_milli_is_refused_with_both_readings(word):
    with pytest.raises(InputError, match=f"Write m{word[1:]} or mega{word[1:]}"):
        q.unit_of("key", word, *q.DIMENSIONS)
    small, large = (q.unit_of("key", prefix + word[1:], *q.DIMENSIONS) for prefix in ("m", "mega"))
    assert large.si == pytest.approx(1e9 * small.si)
