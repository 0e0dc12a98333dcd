# The example of the paper's Section 4.2. It does not name the weighting: this takes the first section.
defaults:
  - file

url: https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/100_Portfolios_10x10_Daily_CSV.zip
start: "2021-01-06"
end: "2024-06-28"
