# Runs one study on Kubernetes, with KubeRay 1.6 or newer. See docs/reference/clusters.md. It has never been launched.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: optistudy
spec:
  entrypoint: optistudy run /study/paper.toml --out /results/paper --address auto --wait 20min
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    # As in the Dockerfile. KubeRay chooses its health probes by it, and needs it for authOptions.
    rayVersion: "2.61.0"
    # KubeRay makes the token and gives it to every pod. It would not know a token of ours: its own polls
    # would be refused, and after five minutes it would fail the job and delete the cluster.
    authOptions: {mode: token}
    # A RayJob starts only once all of its first workers run, so it starts with none, and grows as pods fit.
    enableInTreeAutoscaling: true
    headGroupSpec:
      # The head holds the driver and the results, and hosts no actors.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {fsGroup: 100}  # Lets the image's user write to the volume.
          containers:
            - name: head
              image: &image YOUR_IMAGE
              resources:
                limits: {cpu: "1", memory: 4Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: optistudy-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  # Kubernetes keeps part of each node for itself, so a pod must be smaller than its node.
                  limits: {cpu: "2", memory: 3Gi}
