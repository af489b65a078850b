"""A target for each question in workflow/studies. None is part of the default target."""

QUESTION = Step("", "study", FIGURES / "studies", figures=["{question}"], tables=["{question}"], latex=["{question}"])


rule draw_question:
    """Run the notebook that draws a question's figure and table."""
    input:
        DRAWING,
        RUN / "studies" / "{question}.nc",
        notebook=QUESTION.source,
    output:
        QUESTION.files,
        executed=executed("studies/{question}"),
    log:
        LOGS / "studies" / "{question}.ipynb",
    message:
        "Drawing {wildcards.question}"
    conda:
        CONDA
    params:
        script=script("scripts.notebook"),
        arguments=lambda job: QUESTION.arguments(results=RUN / "studies" / f"{job.question}.nc", **question(job.question).drawing),
        ready=QUESTION.readable,
    shell:
        NOTEBOOK


rule studies:
    """Every question in workflow/studies."""
    localrule: True
    input:
        expand(rules.draw_question.output, question=QUESTIONS),


for name, file in QUESTIONS.items():
    if name in ("all", "reproduce") or workflow.is_rule(name):
        sys.exit(f"Invalid study: workflow/studies/{file.name}: {name} is a target already, so rename the file")

    rule:
        name: name
        localrule: True
        input:
            expand(rules.draw_question.output, question=name),

    describe(name, f"The question in workflow/studies/{file.name}.")
