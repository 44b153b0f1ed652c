blueprint:
  name: "Smart BMS: stop charging at a level, resume lower"
  description: >-
    Turns a pack's charge switch off at one level and on again at a lower one. Turn the switch on
    yourself for one full charge; turn it off yourself and it stays off. Where you can, limit the
    charger instead: some chargers and alternators are damaged when the battery disconnects.
  domain: automation
  source_url: https://github.com/smart-bms/smart-bms/blob/main/blueprints/automation/smart_bms/charge_limit.yaml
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
    charge_switch:
      name: Charge switch
      description: The same pack's switch for charging.
      selector:
        entity:
          filter:
            integration: smart_bms
            domain: switch
    stop_level:
      name: Stop at
      default: 90
      selector:
        number:
          min: 20
          max: 100
          unit_of_measurement: "%"
    resume_level:
      name: Resume at
      description: Kept at least 2 % below the level to stop at.
      default: 80
      selector:
        number:
          min: 10
          max: 98
          unit_of_measurement: "%"

# One run lasts from the stop to the resume. While it lasts nothing else starts, so neither a
# reconnect nor the owner's own switching leads to another write.
mode: single
max_exceeded: silent

variables:
  charge_sensor: !input charge_sensor
  charge_switch: !input charge_switch
  stop_level: !input stop_level
  chosen_resume_level: !input resume_level
  resume_level: "{{ [chosen_resume_level, stop_level - 2] | min }}"
  # A restart or an edit ends the run, so the first look afterwards has to pick it up again.
  first_look: >-
    {{ as_timestamp(this.attributes.get('last_triggered'), 0) < as_timestamp(this.last_changed) }}

triggers:
  - trigger: state
    entity_id: !input charge_sensor
    to: ~
  - trigger: state
    entity_id: !input charge_switch
    from: [unavailable, unknown]
  - trigger: time_pattern
    minutes: /1

conditions:
  - condition: template
    value_template: >-
      {{ has_value(charge_switch) and has_value(charge_sensor)
         and (first_look or states(charge_sensor) | float >= stop_level) }}

actions:
  - variables:
      level: "{{ states(charge_sensor) | float }}"
      was_on: "{{ is_state(charge_switch, 'on') }}"
  - if: "{{ not was_on and level <= resume_level }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: "{{ device_name(charge_switch) }}: charging is off"
          message: >-
            The charge is at {{ level | int }} %. The charge limit cannot tell whether you turned
            charging off yourself, so it has left it off.
      - stop: Charging may be off on purpose
  - condition: template
    value_template: "{{ level >= stop_level or not was_on }}"

  - variables:
      wanted: "off"
  - &set_switch
    alias: Set the switch, in at most three tries
    sequence:
      - repeat:
          while: "{{ repeat.index <= 3 and not is_state(charge_switch, wanted) }}"
          sequence:
            - action: switch.turn_{{ wanted }}
              continue_on_error: true
              target:
                entity_id: !input charge_switch
            - wait_template: "{{ is_state(charge_switch, wanted) }}"
              timeout: 60
            - wait_template: "{{ has_value(charge_switch) }}"
      - if: "{{ not is_state(charge_switch, wanted) }}"
        then:
          - action: persistent_notification.create
            data:
              notification_id: "{{ this.entity_id }}"
              title: "{{ device_name(charge_switch) }}: charge limit failed"
              message: The pack did not turn charging {{ wanted }} in three tries.

  - alias: Wait for the resume level, or for the end of a charge that the owner allowed
    wait_template: >-
      {% set level = states(charge_sensor) | float(101) %}
      {{ has_value(charge_switch)
         and level <= (stop_level - 2 if is_state(charge_switch, 'on') else resume_level) }}
  - alias: It was not the owner who turned charging off
    condition: template
    value_template: "{{ was_on or first_look }}"
  - variables:
      wanted: "on"
  - *set_switch
