problem_raised: &alarm
  target:
    entity:
      - integration: smart_bms
        domain: event
problem_cleared: *alarm
alarm_raised: *alarm
alarm_cleared: *alarm
