# The demo: a GWAS of two traits in a simulated cohort. `snakemake --cores 2` makes the cohort and
# runs it. For your own study, `targwas init DIR` writes a config; README.md here lists every key.

output: ../demo/results
seed: 0

genotypes:
  plink: ../demo/data/chr{1..5}.bed

traits:
  file: ../demo/data/traits.csv
  outcomes: [bmi, diabetes]

scores:
  polygenic: true

study:
  type: gwas
  estimands: [{type: PER_ALLELE}, {type: ATE}]
  outcome_extra_covariates: [age, sex]

estimation:
  estimators: wtmle--glm

report:
  title: targwas demo
  notice: Simulated data
