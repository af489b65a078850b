"""A target for each question in workflow/studies. None is part of the default target."""

ANY_QUESTION = question_step("{question}")
(PATTERN,) = ANY_QUESTION  # studies/{question}


rule draw_study:
    """Run the notebook that draws a question's figure and table."""
    input:
        lambda wildcards: question_data(wildcards.question),
        sources_of(ANY_QUESTION),
    output:
        ANY_QUESTION[PATTERN]["files"],
        receipt(PATTERN),
    log:
        executed(PATTERN),
    wildcard_constraints:
        question="[^/.]+",
    conda:
        CONDA
    params:
        script=script("draw.py"),
        jobs=lambda wildcards: notebook_jobs(question_step(wildcards.question, question(wildcards.question).drawing))(wildcards),
        code=code_of(ANY_QUESTION),
    shell:
        "{params.script} {threads} {params.jobs:q}"


rule studies:
    """Every question in workflow/studies."""
    localrule: True
    input:
        lambda _: [path for name in QUESTION_FILES for path in question_files_of(name)],


for name, file in QUESTION_FILES.items():
    if name == "all" or workflow.is_rule(name):
        sys.exit(f"Invalid study: workflow/studies/{file.name}: {name} is a target already, so rename the file")

    rule:
        name: name
        localrule: True
        input:
            lambda _, name=name: question_files_of(name),

    describe(name, f"The question in workflow/studies/{file.name}.")
