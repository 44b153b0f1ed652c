blueprint:
  name: "Smart BMS: notify when a battery stays unreachable"
  description: >-
    Notifies once when a battery has given no readings for a while. A battery whose connection
    switch is off does not count.
  domain: automation
  source_url: https://github.com/smart-bms/smart-bms/blob/main/blueprints/automation/smart_bms/unreachable_notification.yaml
  homeassistant:
    min_version: 2026.3.0
  input:
    packs:
      name: Batteries
      selector:
        device:
          multiple: true
          filter:
            integration: smart_bms
    minutes:
      name: Unreachable for
      default: 15
      selector:
        number:
          min: 1
          max: 1440
          mode: box
          unit_of_measurement: min
    notifiers:
      name: Send to
      description: Notify entities, such as phones, that get the message.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            domain: notify
    extra_actions:
      name: Also do
      description: >-
        Actions to run as well. They can use `{{ title }}`, which names the battery, and
        `{{ message }}`. The default shows a notification in Home Assistant.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

mode: queued

variables:
  packs: !input packs
  minutes: !input minutes
  notifiers: !input notifiers
  # The packs whose time ran out since the last notification. Both ends are whole minutes, so
  # that each outage falls into exactly one run. The connection switch is the only switch that
  # has a state while the pack is away.
  overdue: >-
    {% set until = as_timestamp(now()) // 60 * 60 %}
    {% set since = as_timestamp(this.attributes.get('last_triggered'), 0) // 60 * 60 %}
    {% set found = namespace(packs=[]) %}
    {% for pack in packs %}
      {% set entities = expand(device_entities(pack) | select('match', '(sensor|switch)[.]')) %}
      {% set voltages = entities | selectattr('attributes.device_class', 'defined')
           | selectattr('attributes.device_class', 'eq', 'voltage') | list %}
      {% set switches = entities | selectattr('domain', 'eq', 'switch')
           | rejectattr('state', 'eq', 'unavailable') | list %}
      {% if voltages and not voltages | rejectattr('state', 'eq', 'unavailable') | list
            and not switches | selectattr('state', 'eq', 'off') | list %}
        {% set away = (voltages + switches) | map(attribute='last_changed') | max %}
        {% if since < as_timestamp(away) + minutes * 60 <= until %}
          {% set found.packs = found.packs + [pack] %}
        {% endif %}
      {% endif %}
    {% endfor %}
    {{ found.packs }}

# A state trigger would miss a pack that has been away since Home Assistant started.
triggers:
  - trigger: time_pattern
    minutes: /1

conditions:
  - condition: template
    value_template: "{{ overdue | count > 0 }}"

actions:
  - repeat:
      for_each: "{{ overdue }}"
      sequence:
        - variables:
            title: "{{ device_name(repeat.item) }}: unreachable"
            message: No readings for {{ minutes | int }} min.
        - if: "{{ notifiers | count > 0 }}"
          then:
            - action: notify.send_message
              continue_on_error: true
              target:
                entity_id: "{{ notifiers }}"
              data:
                message: "{{ title }}. {{ message }}"
        - sequence: !input extra_actions
