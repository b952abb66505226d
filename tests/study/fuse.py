"""A device type that ends the Dask worker which plans it, as a lack of memory would."""

import os

import distributed

from cies_mosaik.devices import Device, Variable, register


@register("fuse")
class Fuse(Device):
    load_kw: float

    def variables(self, horizon):
        if self.load_kw > 10 and distributed.Worker._instances:
            os._exit(1)
        return {"power": Variable(upper=self.load_kw, takes={"electricity": 1.0})}
