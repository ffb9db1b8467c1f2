"""Stock MaskablePPO, with the default env and no wrapper, against GRD and SAM0.5.

python benchmarks/maskable_ppo.py [SEED]
"""

import sys
import time

from sb3_contrib import MaskablePPO

import fom_gym
from fom_gym.sb3 import make_vec_env

ID = "fom_gym/RidePoolingMemoryless-v0"
STEPS = 250_000 // (32 * 256) * (32 * 256)  # whole rollouts, so as not to pass 250,000

seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
start = time.perf_counter()
model = MaskablePPO(
    "MlpPolicy",
    make_vec_env(ID, 32),
    n_steps=256,
    batch_size=1024,
    n_epochs=4,
    gamma=0.98,
    gae_lambda=0.9,
    learning_rate=1e-3,
    seed=seed,
    device="cpu",
).learn(STEPS)
print(f"Trained for {model.num_timesteps:,} steps in {time.perf_counter() - start:.0f} s")
report = fom_gym.evaluate({"PPO": model, "GRD": "GRD", "SAM0.5": "SAM0.5"}, ID, lp=False)
print(f"MaskablePPO: {report['PPO'].ratio}")
for baseline in ("GRD", "SAM0.5"):
    print(f"less {baseline}: {report.compare('PPO', baseline):+.3f} (target: +0.15)")
