"""The papers, as the variants, the baselines and the presets cite them."""

LI_WANG = (
    "Z. Li and Z. Wang, Bacterial Foraging Algorithm With Potential Field Guidance Mechanism, "
    "Research Square preprint, 2021, doi:10.21203/rs.3.rs-1024712/v1"
)
ZHENG = (
    "R. Zheng, Z. Feng, J. Shi, S. Jiang and L. Tan, Hybrid Bacterial Forging Optimization Based on "
    "Artificial Fish Swarm Algorithm and Gaussian Disturbance"
)
YU_NIU = "J. Yu and B. Niu, Simplified Bacterial Foraging Optimization Based on Reverse Chemotaxis Strategy"
PAN_ZHAO = "W. Pan and Z. Zhao, Research on Improvement of Bacterial Foraging Algorithm"
PARAMETER_STUDY = "A study of BFO's step and dispersal probability, SciELO Ecuador, S1390-65422019000300067, 2019"
