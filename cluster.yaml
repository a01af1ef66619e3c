# An autoscaling Ray cluster on AWS, with spot workers. See docs/cluster.md.
# Run `ray up cluster.yaml` from this folder. This file passes Ray's validator, but has not been launched.
cluster_name: optistudy
auth_mode: token
max_workers: 8
upscaling_speed: 2.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  # A stopped spot instance cannot be reused, and a stopped head would go on costing money.
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  # The head holds the driver and the results, so it is not a spot instance and hosts no actors.
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m7a.xlarge
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 256}
  spot:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/optistudy: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [".gitignore"]

# A worker may join days after the head, so everything that must match is pinned: Ray exactly, Python to the
# patch level, and the two packages that decide the simulator's last digits.
setup_commands:
  - test -d ~/uv || (python3 -m pip install --target ~/uv uv)
  - test -d ~/venv || ~/uv/bin/uv venv --python 3.11.7 ~/venv
  - >-
    ~/uv/bin/uv pip install --python ~/venv --compile-bytecode --reinstall-package optistudy
    ~/optistudy "ray[default]==2.61.0" numba==0.68.1 numpy==2.4.6 boto3
  - grep -q venv/bin ~/.bashrc || echo 'export PATH="$HOME/venv/bin:$PATH"' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --object-manager-port=8076
    --autoscaling-config=~/ray_bootstrap_config.yaml --dashboard-host=127.0.0.1 --disable-usage-stats
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076
