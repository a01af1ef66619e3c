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
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: optistudy-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: "8", memory: 8Gi}
