# Needs the `googlebatch` extra.

# ---- Your site: fill in the first five. With a network and a subnetwork, jobs get private
# addresses alone, as a service perimeter requires. The subnetwork needs Private Google Access.
# googlebatch-project: PROJECT
# googlebatch-region: us-central1
# storage-gcs-project: PROJECT # pays for reading requester-pays buckets
# default-storage-prefix: gs://BUCKET/FOLDER
# container-image: REGISTRY/targwas # built from envs/Dockerfile
# googlebatch-service-account: NAME@PROJECT.iam.gserviceaccount.com
# googlebatch-network: global/networks/NETWORK
# googlebatch-subnetwork: regions/us-central1/subnetworks/SUBNETWORK
jobs: 200

# ---- The rest suits any site. The workflow sets each job's machine, disk and time limit.
executor: googlebatch
default-storage-provider: gcs
retries: 2 # each with twice the memory, time and disk
# The plugin uses a container only on this family of images.
googlebatch-image-family: batch-cos-stable-official
googlebatch-image-project: batch-custom-image
# Where a disk size is set, the plugin takes the image from this key alone.
googlebatch-boot-disk-image: projects/batch-custom-image/global/images/family/batch-cos-stable-official
