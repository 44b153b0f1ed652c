blueprint:
  name: "Smart BMS: stop charging at a level, resume lower"
  description: >-
    Turns a battery's charge switch off at one state of charge and on again at a lower one. Turn the
    switch on yourself for one full charge; turn it off yourself and it stays off, though after a
    restart the automation may take that for its own stop. Where you can, limit the charger instead:
    some chargers and alternators are damaged when the battery disconnects.
    Prefer the battery's own Charge limit, which remembers its stop over a restart.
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
      description: The same battery's switch for charging.
      selector:
        entity:
          filter:
            integration: smart_bms
            domain: switch
            device_class: switch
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
  empty_level: "{{ [resume_level, 20] | min }}"
  # An undervoltage alarm also means empty: the counted charge can be far off.
  alarm_sensors: >-
    {{ device_entities(device_id(charge_switch) or '') | select('match', 'binary_sensor') | list }}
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
      {% set undervoltage = 'undervoltage' in alarm_sensors | map('state_attr', 'alarms') | join %}
      {% set level = 0 if undervoltage else states(charge_sensor) | float(none) %}
      {{ level is not none and not is_state(charge_switch, 'unavailable')
         and (first_look or level >= stop_level
              or (level <= empty_level and not is_state(charge_switch, 'on'))) }}

actions:
  - alias: Refuse the discharge switch, and any other of a battery
    if: >-
      {{ states[charge_switch] is none
         or (charge_switch in integration_entities('smart_bms')
             and not is_state_attr(charge_switch, 'controls', 'charging')) }}
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: "{{ device_name(charge_sensor) }}: charge limit has no charge switch"
          message: >-
            `{{ charge_switch }}` is missing, or is not a battery's Charge switch, so the charge
            limit switches nothing. Edit the automation and pick the Charge switch. If charging or
            discharging is off, turn it on yourself.
      - wait_template: "{{ is_state_attr(charge_switch, 'controls', 'charging') }}"
      - &dismiss
        action: persistent_notification.dismiss
        data:
          notification_id: "{{ this.entity_id }}"

  - alias: A switch can be unknown for a moment after connecting, or for as long as a protection
    wait_template: "{{ has_value(charge_switch) }}"
    timeout: 15
  - variables:
      level: >-
        {{ 0 if 'undervoltage' in alarm_sensors | map('state_attr', 'alarms') | join
           else states(charge_sensor) | float(stop_level - 1) }}
      was_on: "{{ is_state(charge_switch, 'on') }}"
      # After a restart nobody knows, and a pack that cannot charge is the worse mistake.
      stop_is_ours: >-
        {{ first_look or (level >= stop_level and not is_state(charge_switch, 'off')) }}
      in_doubt: "{{ first_look and not was_on and level <= resume_level }}"
      act_at: "{{ resume_level if stop_is_ours and not in_doubt else empty_level }}"
  - condition: template
    value_template: "{{ level >= stop_level or not was_on }}"
  - if: "{{ in_doubt and level > empty_level }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: >-
            {{ device_name(charge_sensor) }}: charging
            {{ 'is' if is_state(charge_switch, 'off') else 'may be' }} off
          message: >-
            The charge is at {{ level | int }} %. The charge limit cannot tell whether you turned
            charging off yourself, so it waits until {{ empty_level | int }} % to turn it on.

  - if: "{{ level >= stop_level }}"
    then:
      - alias: Stop charging, in at most three tries
        repeat:
          while: >-
            {{ repeat.index <= 3 and not is_state(charge_switch, 'off')
               and states(charge_sensor) | float(100) > resume_level }}
          sequence:
            - action: switch.turn_off
              continue_on_error: true
              target:
                entity_id: !input charge_switch
            - wait_template: "{{ is_state(charge_switch, 'off') }}"
              timeout: 60
            - wait_template: "{{ not is_state(charge_switch, 'unavailable') }}"
              timeout: 120
      - if: >-
          {{ not is_state(charge_switch, 'off')
             and states(charge_sensor) | float(100) > resume_level }}
        then:
          - action: persistent_notification.create
            data:
              notification_id: "{{ this.entity_id }}"
              title: "{{ device_name(charge_sensor) }}: charge limit failed"
              message: The battery did not turn charging off in three tries.

  - alias: Wait for the resume level, or for the end of a charge that the owner allowed
    repeat:
      while: >-
        {% set undervoltage = 'undervoltage' in alarm_sensors | map('state_attr', 'alarms') | join %}
        {{ is_state(charge_switch, 'unavailable')
           or (states(charge_sensor) | float(101) > stop_level - 2 if is_state(charge_switch, 'on')
               else states(charge_sensor) | float(101) > act_at and not undervoltage) }}
      sequence:
        - variables:
            position: "{{ states(charge_switch) }}"
        - wait_template: >-
            {% set charge = states(charge_sensor) | float(-1) %}
            {{ states(charge_switch) != position or position == 'unavailable'
               or charge <= (stop_level - 2 if position == 'on' else act_at)
               or (position != 'on'
                   and 'undervoltage' in alarm_sensors | map('state_attr', 'alarms') | join) }}
        - wait_template: &in_sight >-
            {{ not is_state(charge_switch, 'unavailable')
               and (has_value(charge_sensor)
                    or (not is_state(charge_switch, 'on')
                        and 'undervoltage' in alarm_sensors | map('state_attr', 'alarms') | join)) }}
          timeout: 120
        - if: "{{ not wait.completed }}"
          then:
            - if: "{{ stop_is_ours and position != 'on' }}"
              then:
                - action: persistent_notification.create
                  data:
                    notification_id: "{{ this.entity_id }}"
                    title: "{{ device_name(charge_sensor) }}: charging cannot resume"
                    message: >-
                      The battery or its state of charge is out of reach, and charging may still
                      be off.
                      If that lasts, turn charging on with the maker's app.
            - wait_template: *in_sight
            - *dismiss

  - condition: template
    value_template: "{{ not is_state(charge_switch, 'on') }}"
  - if: "{{ not stop_is_ours }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: "{{ device_name(charge_sensor) }}: nearly empty, and not charging"
          message: The charge limit did not turn charging off, so it does not turn it on.
      - wait_template: >-
          {{ is_state(charge_switch, 'on')
             or (states(charge_sensor) | float(0) > empty_level + 5
                 and 'undervoltage' not in alarm_sensors | map('state_attr', 'alarms') | join) }}
      - *dismiss
      - stop: Charging is off on purpose

  - alias: Resume, however many tries it takes
    repeat:
      while: "{{ not is_state(charge_switch, 'on') }}"
      sequence:
        - action: switch.turn_on
          continue_on_error: true
          target:
            entity_id: !input charge_switch
        - if: "{{ repeat.first and not is_state(charge_switch, 'on') }}"
          then:
            - action: persistent_notification.create
              data:
                notification_id: "{{ this.entity_id }}"
                title: "{{ device_name(charge_sensor) }}: charging cannot resume"
                message: >-
                  The battery has not confirmed that charging is on. The charge limit keeps trying.
                  If that does not help, turn charging on with the maker's app.
        - wait_template: "{{ is_state(charge_switch, 'on') }}"
          timeout: "{{ 60 if repeat.index < 3 else 300 }}"
        - wait_template: "{{ not is_state(charge_switch, 'unavailable') }}"
  - *dismiss
  - if: "{{ in_doubt }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: "{{ device_name(charge_sensor) }}: charging is on again"
          message: The battery was nearly empty, so the charge limit has turned charging on.
  - alias: An empty battery that counts itself full gets one whole charge
    wait_template: >-
      {{ states(charge_sensor) | float(101) < stop_level or is_state(charge_switch, 'off') }}
