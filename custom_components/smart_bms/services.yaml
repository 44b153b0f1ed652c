get_settings:
  fields:
    device_id: &pack
      required: true
      selector:
        device:
          filter:
            integration: smart_bms
          # Leaves out the banks, which have neither.
          entity:
            domain: [event, switch]

restore_settings:
  fields:
    device_id: *pack
    backup:
      required: true
      selector:
        object:
    apply:
      default: false
      selector:
        boolean:

check_up:
  fields:
    device_id:
      required: true
      selector:
        device:
          filter:
            integration: smart_bms

compare_settings:
  fields:
    device_id:
      required: true
      selector:
        device:
          filter:
            integration: smart_bms
            model: Bank

get_incidents:
  fields:
    device_id: *pack

get_log:
  fields:
    device_id: *pack

set_state_of_charge:
  fields:
    device_id: *pack
    value:
      required: true
      selector:
        number:
          min: 0
          max: 100
          unit_of_measurement: "%"
          mode: box

calibrate:
  fields:
    device_id: *pack
    quantity:
      required: true
      selector:
        select:
          translation_key: quantity
          options: [voltage, current, zero_current, cell, probe, state_of_health]
    value:
      selector:
        number:
          step: any
          mode: box
    number:
      selector:
        number:
          min: 1
          max: 32
          mode: box
    confirm: &confirm
      required: true
      default: false
      selector:
        boolean:

load_preset:
  fields:
    device_id: *pack
    chemistry:
      required: true
      selector:
        select:
          translation_key: chemistry
          options: [lifepo4, li_ion, lto]
    confirm: *confirm

restart:
  fields:
    device_id: *pack
    confirm: *confirm

shutdown:
  fields:
    device_id: *pack
    confirm: *confirm

factory_reset:
  fields:
    device_id: *pack
    confirm: *confirm

change_board_password:
  fields:
    device_id: *pack
    password:
      required: true
      selector:
        text:
          type: password
    confirm: *confirm

clear_board_password:
  fields:
    device_id: *pack
    confirm: *confirm
