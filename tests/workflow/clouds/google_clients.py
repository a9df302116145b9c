"""`targwas`, with Google's own clients speaking HTTP to the fake at $FAKE_GOOGLE, unsigned.

No variable redirects them, as there is for Cloud Storage and for the other clouds.
"""

import os
from functools import partial

from google.auth.credentials import AnonymousCredentials
from google.cloud import batch_v1, logging

from targwas.cli.app import main

if __name__ == "__main__":
    fake = {
        "credentials": AnonymousCredentials(),
        "client_options": {"api_endpoint": os.environ["FAKE_GOOGLE"]},
    }
    batch_v1.BatchServiceClient = partial(batch_v1.BatchServiceClient, transport="rest", **fake)
    logging.Client = partial(logging.Client, _use_grpc=False, **fake)
    main()
