"""Runs a study as a Slurm job.

On the login node, `script` writes the batch script, and `submit` hands it to sbatch. On the job's first node,
that script runs `job`, which starts a `node` on each machine and then `optistudy run`. A job of one node
needs no `node`: the run starts its own private Ray. `site` asks Slurm questions, and `limits` reads times.
"""
