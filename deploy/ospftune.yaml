# /etc/ospftune/ospftune.yaml. docs/configuration.md has every key.
# A line with no space after its # is a setting that you may switch on.
format: 1

# dry-run only reads and shows plans. review pushes those that you approve, and auto all.
mode: dry-run

# Every router of the area. Links, capacities, metrics and platforms are discovered.
# Coordinates are optional, and only place a router on the review page's map.
routers:
  - {name: par, host: 192.0.2.1, longitude: 2.35, latitude: 48.86}
  - {name: lon, host: 192.0.2.2, longitude: -0.13, latitude: 51.51}
  - {name: fra, host: 192.0.2.3, longitude: 8.68, latitude: 50.11}

# Neighbours that you cannot poll. Their links are never changed.
#unmanaged:
#  - {router_id: 192.0.2.9, name: partner, transit: false}

netconf:
  username: ospftune
  # Only root may read it. The service gets a copy through LoadCredential.
  key_file: /etc/ospftune/secrets/id_ed25519
  known_hosts: /etc/ospftune/known_hosts

#ospf:
#  area: 0.0.0.0
#  max_paths: 8   # over how many equal-cost paths routers split, where they do not show it

# Routers between which BGP picks the nearest exit. Those that OSPF advertises are discovered.
#egress:
#  - {routers: [lon, fra]}

# Corrections for what routers do not know, and links to leave alone.
#links:
#  - {router: par, interface: Bundle-Ether1, locked: true}
#  - {router: lon, interface: ae0.0, capacity_mbps: 40G, delay_ms: 2.3, risk_groups: [channel]}

# With any limit, every link needs a delay: advertised, or set under links.
#delay_limits:
#  - {max_stretch: 1.5}
#  - {from: lon, to: fra, max_delay_ms: 12}

#pinned_demands:
#  - {from: par, to: fra}

# The routers' counters come first. What they lack is taken from this file, or else estimated.
#traffic:
#  file: /var/lib/flows/matrix.csv
#  max_age_s: 900
#  tunnels_follow_igp: true   # by default, TE tunnels are taken to stay where they are

# When to act. `ospftune replay` shows what other values would have done.
trigger:
  threshold: 0.7       # congestion over 70%
  sustained_polls: 5   # in so many polls in a row
  min_gain: 0.05       # and a plan that removes at least 5% of it
  min_daily_gain: 0.03 # or 3% in the coming busy hours, by the remembered traffic
  hold_down_s: 3600
#  ahead: true         # also plan while it is calm, for those hours
#  failure_threshold: 0.9   # with plan.for_failures, also act if a failure would give over 90%

# How much one plan may do.
plan:
  kfree: 0.05          # move at most 5% of the demands
  max_changes: 5
#  protect_failures: true
#  for_failures: true      # lower the worst failure first
#  router_failures: true   # of routers too, beside links and shared-risk groups
#  max_congestion: 0.65    # for that, normal congestion may rise to 65%
#  joint_steps: true       # twin links of mirrored planes may change at once
#  method: search      # the search alone; the default is auto

# Pushes begin only within these.
#maintenance_windows:
#  - {days: [mon, tue, wed, thu], from: "23:00", to: "05:00", time_zone: Europe/Paris}

# Go back to your own metrics after a calm day.
#baseline:
#  auto_return: true

# There is no login, and the pages show your topology. Open it only to a trusted network.
prometheus:
  host: 127.0.0.1
  port: 9789

# Add LoadCredential=webhook:/etc/ospftune/secrets/webhook to the unit for this.
#webhook:
#  url_file: /etc/ospftune/secrets/webhook

state:
  file: /var/lib/ospftune/ospftune.db
