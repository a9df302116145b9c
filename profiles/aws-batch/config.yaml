# Needs the `aws-batch` extra.

# ---- Your site: fill in all five.
# aws-batch-region: eu-west-2
# aws-batch-job-queue: arn:aws:batch:eu-west-2:ACCOUNT:job-queue/QUEUE # of EC2 machines, not Fargate
# aws-batch-job-role: arn:aws:iam::ACCOUNT:role/ROLE
# default-storage-prefix: s3://BUCKET/FOLDER
# container-image: REGISTRY/targwas # built from envs/Dockerfile
jobs: 200

# ---- The rest suits any site.
executor: aws-batch
default-storage-provider: s3
retries: 2 # each with twice the memory and time
