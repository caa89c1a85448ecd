"""Every table and question of a fit. A file here is found by itself; CONTRIBUTING.md shows one."""

import importlib
import pkgutil

for module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{module.name}")
