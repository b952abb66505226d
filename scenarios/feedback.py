"""A battery that is worse than the plan thinks, and a roof under clouds that nobody forecast.

Without feedback the plan drifts away from both; with it, the plan holds.
Needs: pip install mosaik-csv mosaik-pv
"""

from pathlib import Path

import mosaik
import mosaik_api_v3
import pandas as pd

import cies_mosaik

START, DAYS, FOLDER = "2025-06-02 00:00:00", 3, Path("results/feedback")
CLEAR_SKY_W_PER_M2 = [0] * 6 + [300, 500, 650, 750] + [800] * 4 + [750, 650, 500, 300] + [0] * 6
SCENARIO = {
    "name": "feedback",
    "time": {"start": START[:10], "timezone": "Etc/UTC", "days": DAYS},
    "tariff": {"grid_buy": [0.2] * 6 + [0.3] * 11 + [0.45] * 4 + [0.3] * 3, "feed_in": 0.08},
    "groups": {"homes": {"demand": {"electricity": {"base_kw": 30}}}},
    "devices": {
        "roof": {
            "type": "renewable",
            "owner": "homes",
            "power_kw": [w_per_m2 / 20 for w_per_m2 in CLEAR_SKY_W_PER_M2],
        },
        "battery": {"type": "store", "owner": "homes", "capacity_kwh": 100, "max_kw": 25},
    },
    "game": {"effort": 0, "replan_minutes": 60, "fragility": {"variants": 0}},
}
SIM_CONFIG = {
    "CSV": {"python": "mosaik_csv:CSV"},
    "PV": {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
    "Battery": {"python": f"{__name__}:WornBattery"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}


class WornBattery(mosaik_api_v3.Simulator):
    """It follows its set point as far as it can, and keeps only 80% of what it is given."""

    def __init__(self):
        attributes = ["set_kw", "real_kw", "stored_kwh"]
        model = {"public": True, "params": [], "attrs": attributes}
        super().__init__({"type": "time-based", "models": {"Battery": model}})
        self.stored_kwh = 50.0

    def create(self, num, model):
        return [{"eid": "battery", "type": model}]

    def step(self, time, inputs, max_advance):
        (set_kw,) = inputs["battery"]["set_kw"].values()
        self.real_kw = min(max(set_kw, -self.stored_kwh), (100 - self.stored_kwh) / 0.8)
        self.stored_kwh += min(self.real_kw, 0.8 * self.real_kw)
        return time + 3600

    def get_data(self, outputs):
        return {"battery": {name: getattr(self, name) for name in outputs["battery"]}}


def simulate(sunshine, *, feedback):
    """By how much the plan is off in each hour."""
    out = FOLDER / ("with" if feedback else "without")
    with mosaik.World(SIM_CONFIG, skip_greetings=True, configure_logging=False) as world:
        wired = cies_mosaik.add_community(world, SCENARIO, out=out)
        planned_battery = wired.community.children_dict["battery"]
        weather = world.start("CSV", sim_start=START, datafile=str(sunshine)).Data()
        roof = world.start("PV", start_date=START, step_size=3600).PV(latitude=52, area=250)
        battery = world.start("Battery").Battery()
        world.connect(weather, roof, ("DNI", "DNI[W/m2]"))
        world.connect(planned_battery, battery, ("electricity_kw", "set_kw"))
        if feedback:
            # The roof's power is a forecast that reaches one step.
            world.connect(
                roof,
                wired.community,
                ("P[MW]", "forecasts"),
                transform=lambda mw: {"devices.roof.power_kw": [1000 * mw]},
            )
            # Shifted, the energy at the end of one step arrives at the start of the next.
            world.connect(
                battery,
                planned_battery,
                ("stored_kwh", "measured_stored_kwh"),
                time_shifted=True,
                initial_data={"stored_kwh": 50.0},
            )
        output = world.start("Output")
        log = output.Dict()
        world.connect(roof, log, "P[MW]")
        world.connect(battery, log, "real_kw", "stored_kwh")
        world.run(until=wired.until, print_progress=False)
        steps = output.get_dict(log.eid).values()
        real = pd.DataFrame([{key: sum(sent.values()) for key, sent in s.items()} for s in steps])

    plan = cies_mosaik.load_results(out).schedule
    return pd.DataFrame(
        {
            "stored": plan.stored_kwh - real.stored_kwh,
            "undelivered": (plan.discharge_kw - plan.charge_kw + real.real_kw).clip(lower=0),
            "roof": plan.pv_kw - 1000 * real["P[MW]"],
        }
    ).abs()


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    hours = pd.date_range(START, periods=24 * DAYS, freq="h", name="Date")
    clouds = [0.3 if hour.hour >= 12 else 1.0 for hour in hours]
    dni = pd.Series(CLEAR_SKY_W_PER_M2 * DAYS, hours, name="DNI") * clouds
    dni.to_csv(FOLDER / "sunshine.csv")
    for feedback in (False, True):
        off = simulate(FOLDER / "sunshine.csv", feedback=feedback)
        print(
            f"{'With' if feedback else 'Without'} feedback, the plan is up to "
            f"{off.stored.max():.1f} kWh off the battery, counts on {off.undelivered.sum():.1f} "
            f"kWh that it cannot give, and is {off.roof.sum():.1f} kWh off the roof."
        )
