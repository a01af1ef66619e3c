# An autoscaling Ray cluster on AWS, with spot workers. See docs/reference/clusters.md.
# Run `ray up cluster.yaml` from this folder, with the image's version of Ray.
# This file passes Ray's validator, but has not been launched.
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

# Everything runs in this container. The launcher's own machine image is Ubuntu 18.04, too old for the wheels
# of our dependencies. The tag also fixes Ray and Python, which must be the same on every node.
docker:
  image: rayproject/ray:2.61.0-py311-cpu
  container_name: optistudy
  pull_before_run: true
  run_options: ["--ulimit nofile=65536:65536", "--env RAY_worker_num_grpc_internal_threads=1"]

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

# A worker may join days after the head, so the packages that decide a result's last digits are pinned.
setup_commands:
  - >-
    pip install ~/optistudy "ray[default]==2.61.0" boto3
    numba==0.68.1 numpy==2.4.6 optuna==5.1.0 pydantic==2.14.4 scipy==1.17.1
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
