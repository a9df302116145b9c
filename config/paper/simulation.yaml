# The 29 estimands of the paper's simulations. Run the target `simulate`, on a cluster.
# Set the paths under genotypes, traits and pca to your own files. See docs/paper.md.
output: results/simulation
genotypes:
  plink: ukb/ukb_cal_chr*.bed
  bgen: ukb/ukb_imp_chr*.bgen
traits:
  file: ukb/ukb.csv
  withdrawals: ukb/withdrawals.csv
  ukb:
    definitions: traits.yaml
pca:
  components: 6
  long_range_ld: GRCh37
  snp_qc: ukb/ukb_snp_qc.txt
study:
  type: Configuration
  outcome_extra_covariates: [Age, Sex]
  estimands:
    - {type: ATE, outcome: BMI, treatments: [rs62107261]}
    - {type: ATE, outcome: BMI, treatments: [rs9940128]}
    - {type: AIE, outcome: BMI, treatments: [rs62107261, rs9940128]}
    - {type: ATE, outcome: Leukocyte count, treatments: [rs3859191]}
    - {type: ATE, outcome: Leukocyte count, treatments: [rs9268219]}
    - {type: AIE, outcome: Leukocyte count, treatments: [rs3859191, rs9268219]}
    - {type: ATE, outcome: Multiple sclerosis, treatments: [rs3129889]}
    - {type: ATE, outcome: Multiple sclerosis, treatments: [rs62295911]}
    - {type: AIE, outcome: Multiple sclerosis, treatments: [rs3129889, rs62295911]}
    - {type: AIE, outcome: Multiple sclerosis, treatments: [rs10419224, rs59103106]}
    - {type: ATE, outcome: Other digestive diseases, treatments: [rs3129716]}
    - {type: ATE, outcome: Other digestive diseases, treatments: [rs72926466]}
    - {type: AIE, outcome: Other digestive diseases, treatments: [rs3129716, rs72926466]}
    - {type: ATE, outcome: Self-reported sarcoidosis, treatments: [rs148515035]}
    - {type: ATE, outcome: Self-reported sarcoidosis, treatments: [rs502771]}
    - {type: AIE, outcome: Self-reported sarcoidosis, treatments: [rs148515035, rs502771]}
    - {type: ATE, outcome: Sarcoidosis, treatments: [rs148515035]}
    - {type: ATE, outcome: Sarcoidosis, treatments: [rs502771]}
    - {type: AIE, outcome: Sarcoidosis, treatments: [rs148515035, rs502771]}
    - {type: ATE, outcome: Self-reported type 2 diabetes, treatments: [rs117737810]}
    - {type: ATE, outcome: Self-reported type 2 diabetes, treatments: [rs4506565]}
    - {type: AIE, outcome: Self-reported type 2 diabetes, treatments: [rs117737810, rs4506565]}
    - {type: AIE, outcome: Self-reported psoriasis, treatments: [rs10132320, rs974766]}
    - {type: AIE, outcome: Psoriasis, treatments: [rs10132320, rs974766]}
    - {type: AIE, outcome: Parkinson's disease, treatments: [rs11868112, rs356219, rs6456121]}
    - {type: AIE, outcome: Parkinson's disease, treatments: [rs1732170, rs356219, rs456998, rs8111699]}
    - {type: AIE, outcome: Skin colour, treatments: [rs1129038, rs1805008]}
    - {type: AIE, outcome: Skin colour, treatments: [rs1805005, rs6059655]}
    - {type: AIE, outcome: Skin colour, treatments: [rs1805007, rs6088372]}
estimation:
  # Canonical against cross-validated estimators, with a linear learner and with trees.
  estimators: [wtmle-ose-cvwtmle-cvose--glmnet, wtmle-ose-cvwtmle-cvose--tunedxgboost]
  positivity: 0  # rare cells stay in, so that coverage can be drawn against the threshold
simulation:
  generator: realistic  # or "null"; docs/simulate.md tells how to add causal variants
  sample_sizes: [50000, 500000]
  replicates: 500
report:
  title: The paper's simulation estimands
