# A targwas study. Relative paths start at this file's folder; s3:// and gs:// work too.
# Check it with `targwas check config.yaml`, and run it with `targwas run config.yaml`.
# A key that is commented out shows its default, or an example. config/README.md lists them all.

output: results
seed: 0

genotypes:
  plink: data/chr*.bed # .bed or .pgen: a path, a prefix, a glob, a {1..22} pattern or a list
  # bgen: data/imputed*.bgen # if given, the variants under study come from here
  # call_threshold: 0.9 # the least probability at which a BGEN genotype is called

traits:
  file: data/traits.csv # or a list of tables, joined on the sample ID
  outcomes: [bmi] # by default, every column that has no other role

pca:
  components: 6
  # file: data/pcs.tsv # use these PCs, and compute none

scores:
  polygenic: true # adds power and allows for relatives; or the path of regenie's _pred.list
  # covariates: tunedxgboost # also allow for curves in the PCs and the covariates

# The design, or in its place the path of a TarGene estimands file: `study: estimands.yaml`.
study:
  type: gwas # gwas, phewas, flat, groups or Configuration
  estimands:
    - type: PER_ALLELE # one effect an allele, as in a usual GWAS
    - type: ATE # each allele's own effect, and their joint test
    # - {type: AIE} # interactions with the extra treatments
  # variants: [rs1421085] # in a gwas they limit the scan; the other designs need them
  # extra_treatments: [smoker] # exposures, for gene–environment interactions
  # extra_confounders: [centre] # the PCs are always confounders
  outcome_extra_covariates: [age, sex]

estimation:
  # estimators: wtmle--glm # the default for a gwas; otherwise cvwtmle--tunedxgboost
  positivity: 0.01 # a change is estimated only if each of its cells holds this share of people

sieve:
  enabled: false # correct standard errors for relatedness

# For `targwas run config.yaml simulate`.
# simulation:
#   generator: "null" # or realistic
#   sample_sizes: [50000]
#   replicates: 500
