title: ADI Schemes for Options under the Bates Model
author: The batesbook contributors
copyright: "2026"
only_build_toc_files: true
# only_build_toc_files alone would let Sphinx wander through .venv.
exclude_patterns: [_build, ".*", "*venv*", env, notebooks, assignments, docs, tests, tools, benchmarks, batesbook, "*.egg-info", build, dist]

repository:
  # Where the Colab, Binder and source buttons lead: https://github.com/OWNER/NAME.
  # A build on GitHub fills it in. To have no such buttons, see repository_buttons below.
  url: ""

execute:
  # tools/site/extension.py does the running, several pages at a time. "cache" keeps a page's outputs
  # until its code, the package or an installed version changes; "force" runs every page again.
  execute_notebooks: cache
  stderr_output: remove # the extension has warned of it already, and warnings are errors

parse:
  myst_enable_extensions: [colon_fence, dollarmath, deflist]

html:
  # The address of the published site, to which downloaded notebooks link.
  # A build on GitHub takes that of GitHub Pages.
  baseurl: ""
  extra_footer: The text is licensed under CC BY 4.0 and the code under the MIT licence.

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: batesbook.tex

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.mathjax
    - sphinx-mathjax-offline
    - sphinx_proof
    - sphinx_exercise
    - sphinxcontrib.bibtex
  local_extensions:
    tools.site.extension: .
  config:
    # Set this to false to leave out the Colab, Binder and source buttons, even on GitHub.
    # They lead to the repository, which holds the model answers of the assignments.
    repository_buttons: true
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    nb_render_markdown_format: myst
    exercise_style: solution_follow_exercise # the bar says "Solution", and holds no link
    numfig_format: {section: Chapter %s, figure: Figure %s, table: Table %s}
    bibtex_reference_style: author_year
    bibtex_default_style: by_surname
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    latex_domain_indices: false
    latex_use_xindy: false
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      figure_align: H # a figure stays with the cell that draws it
      extraclassoptions: openany
      fncychap: ""
      makeindex: ""
      printindex: ""
      sphinxsetup: >-
        hmargin=2.4cm, vmargin=2.6cm, TitleColor={gray}{0}, InnerLinkColor={rgb}{0,0.25,0.45},
        pre_border-radius=0pt, pre_border-width=0pt, pre_background-TeXcolor={gray}{0.955},
        div.note_border-TeXcolor={gray}{0.6}, div.note_background-TeXcolor={gray}{1},
        div.note_title-background-TeXcolor={gray}{0.92}, div.note_title-foreground-TeXcolor={gray}{0},
        div.note_title-icon={}, verbatimhintsturnover=false
      fontpkg: |
        \setmainfont{FreeSerif}[Extension=.otf, UprightFont=*, ItalicFont=*Italic, BoldFont=*Bold, BoldItalicFont=*BoldItalic]
        \setsansfont{FreeSans}[Extension=.otf, UprightFont=*, ItalicFont=*Oblique, BoldFont=*Bold, BoldItalicFont=*BoldOblique]
        \setmonofont{DejaVu Sans Mono}[Scale=0.82]
      fvset: \fvset{fontsize=\small}
      preamble: |
        \setcounter{tocdepth}{1}
        \raggedbottom
        \renewcommand{\arraystretch}{1.35}
        % No box leaves its title alone at the foot of a page.
        \AddToHook{env/sphinxadmonition/before}{\par\Needspace*{8\baselineskip}}
        \AddToHook{cmd/section/before}{\Needspace*{11\baselineskip}}
        \addto\captionsenglish{\renewcommand{\contentsname}{Contents}}
        \newcommand{\bookappendices}[1]{\appendix\renewcommand{\thetable}{\thechapter.\arabic{table}}\part*{#1}\addcontentsline{toc}{part}{#1}}
        % Paper cannot fold a hint or an answer, so it is set small, for the eye to pass over.
        \newenvironment{bookaside}[1]{\list{}{\leftmargin=1.5em\labelwidth=0pt\itemindent=\labelsep}\footnotesize\item[\textit{#1.}]}{\endlist}
        % Works are cited by author and year, and their page has a title already.
        \makeatletter\renewcommand{\@biblabel}[1]{}\makeatother
        \renewenvironment{sphinxthebibliography}[1]
          {\renewcommand{\chapter}[2]{}\begin{thebibliography}{}\setlength{\leftskip}{1.5em}\setlength{\itemindent}{-1.5em}}{\end{thebibliography}}
