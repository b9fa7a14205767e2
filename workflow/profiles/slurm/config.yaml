# ./run snakemake --profile workflow/profiles/slurm
# Add slurm_account and slurm_partition to default-resources if your cluster needs them.
# Without job accounting, add --slurm-status-command squeue.
executor: slurm
jobs: 50
latency-wait: 30
default-resources:
  mem_mb_per_cpu: 4000
  runtime: 60
