# Snakemake would name a missing input in its own terms. Each has a rule instead, which is looked
# at only if the targets need the file, and then ends the run with what `targwas check` says.
for missing in missing_inputs() if workflow.is_main_process and not IS_DEMO else []:

    rule:
        input:
            lambda _, location=missing: plainly(refuse_missing, location),
        output:
            stored(missing),
