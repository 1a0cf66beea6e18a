# The manual's site. `make docs` builds it with Zensical, through tools/manual/build.py.
site_name: Pagoda EMS
site_description: The manual of an open energy management system for batteries

theme:
  font: false # web fonts would come from the network
  logo: assets/icon.svg
  favicon: assets/icon.svg
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
      accent: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
      accent: teal

plugins:
  - search
  - offline # the site and its search also work from a folder, without a server
extra:
  polyfills:
    - assets/iframe-worker.js
extra_css:
  - assets/manual.css

# Only what a git host shows as well.
markdown_extensions:
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/first-run.md
      - tutorials/commissioning.md
      - tutorials/sizing.md
  - Operate a plant:
      - safety.md
      - how-to/stop.md
      - how-to/page.md
      - how-to/history.md
      - how-to/alarms.md
      - how-to/monitoring.md
      - how-to/backup.md
      - upgrading.md
  - Set up a plant:
      - how-to/commissioning.md
      - how-to/device-profile.md
      - how-to/hybrid.md
      - how-to/simulator.md
      - how-to/deploy.md
      - how-to/security.md
      - how-to/marketer.md
      - how-to/bidding.md
      - how-to/proof-of-delivery.md
      - how-to/grid-operator.md
      - how-to/connection.md
      - how-to/curtailment.md
      - how-to/planning.md
  - Study a site:
      - how-to/templates.md
      - how-to/files.md
      - how-to/new-park.md
      - how-to/backtest.md
      - how-to/sizing.md
      - how-to/portfolio.md
      - how-to/markets.md
      - how-to/bids.md
      - how-to/ageing.md
      - how-to/python.md
  - Reference:
      - glossary.md
      - reference/commands.md
      - reference/site-file.md
      - reference/strategies.md
      - The plant:
          - reference/devices.md
          - reference/shipped-profiles.md
          - reference/profiles.md
          - reference/checks.md
          - reference/alarms.md
          - reference/store.md
          - reference/simulator.md
          - reference/faults.md
      - Interfaces:
          - reference/orders.md
          - reference/inputs.md
          - reference/http.md
          - reference/registers.md
          - reference/iec104.md
          - reference/notifications.md
          - reference/servers.md
          - reference/metrics.md
          - reference/price-services.md
      - Data and studies:
          - reference/columns.md
          - reference/file-formats.md
          - reference/results.md
          - reference/technologies.md
          - reference/study-file.md
          - reference/public-data.md
  - Development:
      - contributing.md
      - architecture.md
      - benchmarks.md
  - Published studies:
      - published/markets.md
      - published/reserve.md
      - published/marketing.md
      - published/grid-support.md
      - published/stochastic.md
  - Methods:
      - methods/control-law.md
      - methods/observer.md
      - methods/supervision.md
      - methods/reserves.md
      - methods/planning.md
      - methods/markets.md
      - methods/price-forecasts.md
      - methods/ageing.md
      - methods/sizing.md
      - methods/german-rules.md
      - methods/campaign.md
      - methods/reproduced.md
