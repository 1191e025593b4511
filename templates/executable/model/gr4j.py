"""GR4J with a degree-day snow store: a daily rainfall-runoff model, as a program of its own.

It reads catchment.inp and forcing.csv in the current folder, and writes discharge.csv. It needs
only Python's standard library, and knows nothing of hydropso.

Perrin, Michel and Andreassian (2003), Journal of Hydrology 279, 275-289: GR4J.
Oudin et al. (2005), Journal of Hydrology 303, 290-306: potential evaporation.
Allen et al. (1998), FAO Irrigation and Drainage Paper 56, equations 21-25: radiation.
"""

import math
import sys
from datetime import date
from pathlib import Path

NAMES = ("AREA", "LATITUDE", "X1", "X2", "X3", "X4", "MELT", "TSNOW")
LATENT_HEAT = 2.45  # MJ/kg


def read_forcing(path, latitude):
    """Return the dates, and each day's precipitation, temperature and potential evaporation."""
    dates, weather = [], []
    sunshine = [radiation(day, latitude) for day in range(367)]
    for line in path.read_text(encoding="utf-8").splitlines()[1:]:
        stamp, precipitation, temperature = line.split(",")
        day = date.fromisoformat(stamp).timetuple().tm_yday
        evaporation = sunshine[day] / LATENT_HEAT * max(float(temperature) + 5, 0) / 100
        dates.append(stamp)
        weather.append((float(precipitation), float(temperature), evaporation))
    return dates, weather


def radiation(day, latitude):
    """Return the radiation at the top of the atmosphere, in MJ/m2, on a day of the year."""
    angle, phi = 2 * math.pi * day / 365, math.radians(latitude)
    declination = 0.409 * math.sin(angle - 1.39)
    sunset = math.acos(max(-1, min(1, -math.tan(phi) * math.tan(declination))))
    height = sunset * math.sin(phi) * math.sin(declination)
    height += math.cos(phi) * math.cos(declination) * math.sin(sunset)
    return 24 * 60 / math.pi * 0.0820 * (1 + 0.033 * math.cos(angle)) * height


def through_snow(weather, melt_factor, threshold):
    """Yield each day's rain plus melt water, and its potential evaporation."""
    snow = 0.0
    for precipitation, temperature, evaporation in weather:
        if temperature < threshold:
            snow += precipitation
            yield 0.0, evaporation
        else:
            melt = min(snow, melt_factor * (temperature - threshold))
            snow -= melt
            yield precipitation + melt, evaporation


def through_soil(days, x1):
    """Yield what leaves or bypasses the production store each day."""
    store = 0.3 * x1
    for water, evaporation in days:
        level, scaled = store / x1, math.tanh(abs(water - evaporation) / x1)
        excess = 0.0
        if water >= evaporation:
            stored = x1 * (1 - level**2) * scaled / (1 + level * scaled)
            store += stored
            excess = water - evaporation - stored
        else:
            store -= store * (2 - level) * scaled / (1 + (1 - level) * scaled)
        percolation = store * (1 - (1 + (4 / 9 * store / x1) ** 4) ** -0.25)
        store -= percolation
        yield excess + percolation


def delayed(inflows, s_curve, days):
    """Spread each inflow over `days` days, by the unit hydrograph with this S-curve."""
    outflows = [0.0] * len(inflows)
    for lag in range(math.ceil(days)):
        share = s_curve(min((lag + 1) / days, 1)) - s_curve(lag / days)
        outflows[lag:] = [
            out + share * new for out, new in zip(outflows[lag:], inflows, strict=False)
        ]
    return outflows


def simulate(weather, x1, x2, x3, x4, melt_factor, threshold):
    """Return each day's runoff in mm."""
    effective = list(through_soil(through_snow(weather, melt_factor, threshold), x1))
    slow = delayed(effective, lambda t: t**2.5, x4)
    quick = delayed(
        effective, lambda t: (2 * t) ** 2.5 / 2 if t < 0.5 else 1 - (2 - 2 * t) ** 2.5 / 2, 2 * x4
    )
    store, runoff = 0.5 * x3, []
    for to_store, direct in zip(slow, quick, strict=True):
        exchange = x2 * (store / x3) ** 3.5
        store = max(0.0, store + 0.9 * to_store + exchange)
        released = store * (1 - (1 + (store / x3) ** 4) ** -0.25)
        store -= released
        runoff.append(released + max(0.0, 0.1 * direct + exchange))
    return runoff


def read_inputs(path):
    """Read the numbers in columns 1-10 of the lines below the title, as Fortran would."""
    lines = path.read_text(encoding="utf-8").splitlines()
    inputs = {}
    for number, name in enumerate(NAMES, 2):
        try:
            inputs[name] = float(lines[number - 1][:10])
        except (IndexError, ValueError):
            sys.exit(f"{path}, line {number}: columns 1-10 hold no number for {name}.")
    for name in ("X1", "X3", "X4"):
        if inputs[name] <= 0:
            sys.exit(f"{path}: {name} must be above 0.")
    return inputs.values()


def main():
    area, latitude, *parameters = read_inputs(Path("catchment.inp"))
    dates, weather = read_forcing(Path("forcing.csv"), latitude)
    runoff = simulate(weather, *parameters)
    rows = [f"{day},{mm * area / 86.4:.4f}\n" for day, mm in zip(dates, runoff, strict=True)]
    Path("discharge.csv").write_text("date,q_m3s\n" + "".join(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
