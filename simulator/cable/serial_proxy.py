"""An ESPHome device that lends Home Assistant a serial port."""

from typing import Any

from simulator import proxy_wire as wire
from simulator.proxy_wire import pb

from .adapters import Gateway

_PORT_NAME = "RS485"


class SerialProxy(Gateway):
    """Add it as an ESPHome device at `port`; `device_in` then names its serial port."""

    _is_subscribed = False
    _baud_rate = 0
    _buffer = b""

    def device_in(self, entry_id: str) -> str:
        return f"esphome-hass://esphome/{entry_id}?port_name={_PORT_NAME}"

    def _opened(self) -> None:
        self._is_subscribed, self._buffer = False, b""

    def _from_host(self, data: bytes) -> None:
        buffer = bytearray(self._buffer + data)
        for message in wire.take_messages(buffer):
            if answer := self._answer(message):
                super()._write(wire.encode(answer))
        self._buffer = bytes(buffer)

    def _write(self, data: bytes) -> None:
        if self._is_subscribed:
            super()._write(wire.encode(pb.SerialProxyDataReceived(data=self._heard_as(data))))

    def _heard_as(self, data: bytes) -> bytes:
        return data if self._baud_rate == self.line.baud_rate else self._junk_for(data)

    def _answer(self, message: Any) -> Any:
        match type(message).__name__:
            case "HelloRequest":
                return pb.HelloResponse(api_version_major=1, api_version_minor=10, name="serial")
            case "PingRequest":
                return pb.PingResponse()
            case "DisconnectRequest":
                return pb.DisconnectResponse()
            case "ListEntitiesRequest":
                return pb.ListEntitiesDoneResponse()
            case "DeviceInfoRequest":
                return pb.DeviceInfoResponse(
                    name="serial",
                    mac_address="02:00:00:01:00:00",
                    esphome_version="2099.1.0",
                    serial_proxies=[pb.SerialProxyInfo(name=_PORT_NAME)],
                )
            case "SerialProxyConfigureRequest":
                self._baud_rate = message.baudrate
            case "SerialProxyWriteRequest":
                super()._from_host(self._heard_as(message.data))
            case "SerialProxyGetModemPinsRequest":
                return pb.SerialProxyGetModemPinsResponse()
            case "SerialProxyRequest":
                if message.type == pb.SERIAL_PROXY_REQUEST_TYPE_SUBSCRIBE:
                    self._is_subscribed = True
                    super()._opened()
                elif message.type == pb.SERIAL_PROXY_REQUEST_TYPE_UNSUBSCRIBE:
                    self._is_subscribed = False
                return pb.SerialProxyRequestResponse(type=message.type)
        return None
