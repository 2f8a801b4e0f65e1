# The manual as a site. "make docs" builds it into site/ with Zensical, which reads MkDocs' format.
site_name: Ridelab
site_description: Replay ride requests under dispatch policies, and compare them.
copyright: The Ridelab authors. MIT licence.
use_directory_urls: false  # so that the pages also open straight from the disk

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  font: false  # web fonts would need the network
  features: [navigation.footer, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]  # the packages are read through the links that tools/link_packages.py makes
          options:
            docstring_style: google
            # All but the first and last patterns hide members that tests/test_release.py calls INTERNAL. Two pages add their own.
            # View has its own entry, which leaves out its private constructor.
            filters:
              - "!^_"
              - "!^(speeds_vary|learnable|describe|slowed|covers|top_speeds)$"
              - "!^(rows_where|start_time|local_start|clock_times|breakdown_of|shown_comparison|keep_alive)$"
              - "!^(shown_differences|findings|only|sizes)$"
              - "!^View$"
            inherited_members: [remove]  # the two indexes have it from a private base class
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial/index.md
  - Guides:
      - Your data:
          - guides/default-run.md
          - guides/own-trips.md
          - guides/operator.md
          - guides/dial-a-ride.md
          - guides/believe.md
          - guides/new-service.md
          - guides/zones.md
          - guides/fetch.md
          - guides/travel-model.md
          - guides/roads.md
      - Experiments:
          - guides/compare.md
          - guides/designs.md
          - guides/sweep.md
          - guides/fleet-size.md
          - guides/roster.md
          - guides/shared-rides.md
          - guides/stops.md
          - guides/electric.md
          - guides/deliveries.md
          - guides/gap.md
          - guides/resume.md
          - guides/cluster.md
          - guides/tsplib.md
      - Your code:
          - guides/read-results.md
          - guides/without-scenario.md
          - guides/write-policy.md
          - guides/debug-policy.md
          - guides/own-metrics.md
          - guides/write-planner.md
          - guides/fast-policy.md
          - guides/add-rule.md
          - guides/stepping.md
          - guides/gymnasium.md
      - Teaching:
          - guides/lessons.md
  - Reference:
      - reference/scenarios.md
      - reference/commands.md
      - reference/trips.md
      - reference/vehicles.md
      - reference/service.md
      - reference/booked.md
      - reference/stops.md
      - reference/electric.md
      - reference/record.md
      - reference/deliveries.md
      - reference/travel.md
      - reference/roads.md
      - reference/policies.md
      - reference/interface.md
      - reference/results.md
      - reference/benchmarks.md
      - Python API:
          - ridelab: reference/api/ridelab.md
          - ridelab.simulator: reference/api/simulator.md
          - ridelab.policies: reference/api/policies.md
          - ridelab.analysis: reference/api/analysis.md
          - ridelab.scenarios: reference/api/scenarios.md
          - ridelab.gym: reference/api/gym.md
  - Background:
      - background/engine.md
      - background/statistics.md
      - background/algorithms.md
      - background/bounds.md
      - background/architecture.md
      - background/contributing.md
  - Glossary: glossary.md
