"""Run every benchmark, or those named, in turn. All of them take ten minutes or more."""

import subprocess
import sys
from pathlib import Path

NAMES = ["dispatch", "fleet", "planning", "flexibility", "demand_response", "thermal_models"]

for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
