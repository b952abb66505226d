"""What all devices share, as pure functions of one horizon's arrays.

Power is in kW and a step's mean; money is in the scenario's currency. "Eq." numbers are those of
Dai et al. 2023 (doi:10.3389/fenrg.2023.1247803); docs/model.md says where and why we depart.
"""
