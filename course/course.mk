# The lecturer's commands; book/teaching.md explains them.
COURSE ?= my-course
SUBMISSIONS ?= $(COURSE)/submissions

.PHONY: problem-sets trial-submissions grade formgrader feedback slides pdf course-tools

problem-sets: course-tools
	@$(BIN)/python -m course problem-sets --course "$(COURSE)" --roster "$(ROSTER)" --weeks $(WEEKS)

trial-submissions: course-tools
	@$(BIN)/python -m course trial-submissions --course "$(COURSE)" --submissions "$(SUBMISSIONS)"

grade: course-tools
	@$(BIN)/python -m course grade --course "$(COURSE)" --submissions "$(SUBMISSIONS)" --minutes $(MINUTES)

formgrader: course-tools
	@$(BIN)/python -m course formgrader --course "$(COURSE)"

feedback: course-tools
	@$(BIN)/python -m course feedback --course "$(COURSE)"

slides: course-tools
	@$(BIN)/python -m course slides

pdf: book course-tools
	@$(BIN)/python -m course pdf

course-tools: venv
	@sh tools/install.sh course/requirements.txt
