# snakemake --cores 8 --configfile workflow/examples/paper-only.yaml
methods: [ml, sr-wac, ml-repaired, mmse]
