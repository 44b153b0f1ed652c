blueprint:
  name: "Smart BMS: notify on any alarm"
  description: Says which alarm a battery has raised, what it measured, and when it has cleared.
  domain: automation
  source_url: https://github.com/smart-bms/smart-bms/blob/main/blueprints/automation/smart_bms/alarm_notification.yaml
  homeassistant:
    min_version: 2026.3.0
  input:
    alarm_entities:
      name: Batteries
      description: The alarm event of each battery to watch.
      selector:
        entity:
          multiple: true
          filter:
            integration: smart_bms
            domain: event
    notify_cleared:
      name: Also when an alarm clears
      default: true
      selector:
        boolean:
    notify_end_of_charge:
      name: Also at the end of a charge
      description: Many batteries end every charge with an overvoltage cut-off, which is no fault.
      default: false
      selector:
        boolean:
    ignored_alarms:
      name: Alarms to ignore
      description: Their names, as in the event's `alarm` attribute, such as `cell_overvoltage`.
      default: []
      selector:
        text:
          multiple: true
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

# One frame can change many alarms, on many packs.
mode: queued
max: 500

variables:
  notify_cleared: !input notify_cleared
  notify_end_of_charge: !input notify_end_of_charge
  ignored_alarms: !input ignored_alarms
  notifiers: !input notifiers

triggers:
  - trigger: state
    entity_id: !input alarm_entities

conditions:
  - alias: A new event, not the last one again after a reconnect, restart or rename
    condition: template
    value_template: >-
      {% set old, new = trigger.from_state, trigger.to_state %}
      {% set fired = as_datetime(new.state, none) if new else none %}
      {% if fired is none %}
        false
      {% elif old is none %}
        {{ new.last_changed - fired < timedelta(seconds=1) }}
      {% elif old.state == 'unavailable' %}
        {{ fired > old.last_changed }}
      {% else %}
        {{ old.state != new.state
           or old.attributes.get('alarm') != new.attributes.get('alarm')
           or old.attributes.get('event_type') != new.attributes.get('event_type') }}
      {% endif %}
  - alias: The owner wants to hear of it
    condition: template
    value_template: >-
      {% set event = trigger.to_state.attributes %}
      {% set ends_charge = event.get('problem') is false and 'overvoltage' in event.alarm %}
      {{ event.alarm not in ignored_alarms
         and (notify_cleared or event.event_type == 'raised')
         and (notify_end_of_charge or not ends_charge) }}

actions:
  # The pack's name goes in the title, which is shown as plain text and not as Markdown.
  - variables:
      title: >-
        {{ device_name(trigger.entity_id) }}:
        {{ 'alarm' if trigger.to_state.attributes.event_type == 'raised' else 'alarm cleared' }}
      message: >-
        {% set event = trigger.to_state.attributes %}
        {% set summary = event.get('summary') if event.event_type == 'raised' else none %}
        {{ event.description ~ ('. ' ~ summary if summary else '') }}
  - if: "{{ notifiers | count > 0 }}"
    then:
      - action: notify.send_message
        continue_on_error: true
        target:
          entity_id: "{{ notifiers }}"
        data:
          message: "{{ title }}. {{ message }}"
  - sequence: !input extra_actions
