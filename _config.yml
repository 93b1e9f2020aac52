title: cpdbt
author: the cpdbt developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*", results, dist]

# The stored outputs are what `make verify` checks, so the site shows those.
execute:
  execute_notebooks: "off"

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

# tools/site_extension.py fills this in, and adds the buttons, if CPDBT_REPOSITORY is set.
repository:
  url: ""

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx-mathjax-offline
  local_extensions:
    site_extension: tools
  config:
    autodoc_member_order: bysource
    # It cannot be installed on Python 3.14.
    autodoc_mock_imports: [ruptures]
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    html_context: {default_mode: light}
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_static_path: [book/_static]
    # Anything here brings a second, hidden menu button, and the visible one stops working.
    html_theme_options: {navbar_persistent: []}
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_render_markdown_format: myst
    # Linking to other projects' types would need the network.
    nitpick_ignore_regex: [["py:.*", '(collections|numpy|pandas|typing)\..*']]
