blueprint:
  name: "Smart BMS: notify on low charge or cell imbalance"
  description: >-
    Notifies once when a battery runs low, and when its cells stay further apart than they should.
  domain: automation
  source_url: https://github.com/smart-bms/smart-bms/blob/main/blueprints/automation/smart_bms/low_charge_or_imbalance.yaml
  homeassistant:
    min_version: 2026.3.0
  input:
    charge_sensor:
      name: State of charge
      selector:
        entity:
          filter:
            integration: smart_bms
            domain: sensor
            device_class: battery
    low_level:
      name: Low at
      description: The next notification needs the battery to have been 5 % above this.
      default: 20
      selector:
        number:
          min: 0
          max: 90
          unit_of_measurement: "%"
    spread_sensor:
      name: Cell delta
      description: The battery's sensor for the difference between its highest and lowest cell.
      selector:
        entity:
          filter:
            integration: smart_bms
            domain: sensor
            device_class: voltage
    spread_limit:
      name: Out of balance above
      default: 100
      selector:
        number:
          min: 5
          max: 1000
          mode: box
          unit_of_measurement: mV
    spread_duration:
      name: Out of balance for
      description: Healthy cells drift apart for a short while under a heavy load and at full charge.
      default:
        minutes: 15
      selector:
        duration:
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

mode: parallel

variables:
  charge_sensor: !input charge_sensor
  low_level: !input low_level
  spread_limit: !input spread_limit
  notifiers: !input notifiers

triggers:
  - id: low
    trigger: state
    entity_id: !input charge_sensor
    to: ~
  - id: imbalance
    trigger: numeric_state
    entity_id: !input spread_sensor
    # The owner can change the sensor's unit.
    value_template: >-
      {% set scale = {'V': 1000, 'mV': 1}.get(state.attributes.get('unit_of_measurement')) %}
      {{ (state.state | float * scale) | round(1) if scale and state.state | is_number else 'unknown' }}
    above: !input spread_limit
    for: !input spread_duration

conditions:
  # A run for low charge lasts until the pack has recovered, which is how it is told only once.
  # An imbalance that is merely seen again after a reconnect is repeated at most twice a day.
  - condition: template
    value_template: >-
      {% if trigger.id == 'low' %}
        {{ states(charge_sensor) | float(101) <= low_level
           and this.attributes.get('current', 0) == 0 }}
      {% else %}
        {% set last = as_timestamp(this.attributes.get('last_triggered'), 0) %}
        {{ (trigger.from_state is not none and trigger.from_state.state | is_number)
           or as_timestamp(now()) - last > 12 * 3600 }}
      {% endif %}

actions:
  - variables:
      title: >-
        {{ device_name(trigger.entity_id) }}:
        {{ 'low charge' if trigger.id == 'low' else 'cells out of balance' }}
      message: >-
        {% if trigger.id == 'low' %}
          The charge is down to {{ trigger.to_state.state | float | round | int }} %.
        {% else %}
          The cells are more than {{ spread_limit | int }} mV apart.
        {% endif %}
  - if: "{{ notifiers | count > 0 }}"
    then:
      - action: notify.send_message
        continue_on_error: true
        target:
          entity_id: "{{ notifiers }}"
        data:
          message: "{{ title }}. {{ message }}"
  - sequence: !input extra_actions
  - condition: trigger
    id: low
  - wait_template: "{{ states(charge_sensor) | float(0) >= low_level + 5 }}"
