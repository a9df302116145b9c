# Needs the `kubernetes` extra, and `s3` or `gcs`.

# ---- Your site: fill in at least the first three.
# default-storage-provider: s3 # or gcs
# default-storage-prefix: s3://BUCKET/FOLDER
# container-image: REGISTRY/targwas # built from envs/Dockerfile
# storage-gcs-project: PROJECT # required with gcs: it pays for the requests
# kubernetes-namespace: default
# kubernetes-service-account-name: NAME # one that may read and write the bucket
jobs: 200

# ---- The rest suits any site.
executor: kubernetes
retries: 2 # each with twice the memory and disk
