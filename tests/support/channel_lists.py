"""A small list in each program's format, and the tuners that it describes."""


def _memory(name, frequency, mode, width):
    fields = {"Name": name, "Frequency": frequency, "DetectorType": mode, "Shift": -125000000, "FilterBandwidth": width}
    return (
        "<MemoryEntry>\n" + "".join(f"  <{key}>{value}</{key}>\n" for key, value in fields.items()) + "</MemoryEntry>\n"
    )


def tuner(center, *width):
    return {"center": center} | dict(zip(["low", "high"] if len(width) == 2 else ["bandwidth"], width, strict=True))


SDRSHARP = f"""<?xml version="1.0" encoding="utf-8"?>
<ArrayOfMemoryEntry xmlns:xsd="http://www.w3.org/2001/XMLSchema">
{_memory("Süd &amp; West", 7160000, "LSB", 2400)}{_memory("Beacon", 14100000, "CW", 300)}</ArrayOfMemoryEntry>
"""
SDRPP = """{"lists": {
  "HF": {"showOnWaterfall": false, "bookmarks": {"Süd": {"bandwidth": 2800.0, "frequency": 5505000.0, "mode": 4}}},
  "Empty": {"showOnWaterfall": true, "bookmarks": null},
  "FM": {"bookmarks": {"Süd": {"bandwidth": 150000.0, "frequency": 9.81e7, "mode": 1}}}
}, "selectedList": "HF"}
"""
PORTAPACK = """# Harbour
f=156800000,m=NFM,bw=8k5,d=Süd
r=145600000,t=145000000,c=88.5,d=Repeater
a=87500000,b=108000000,m=WFM,bw=200k,s=100kHz,d=Broadcast
l=98100000,t=99000000,d=Relay
#f=156300000,d=Old
f=7160000,m=AM,bw=LSB-3k,d=Net
f=5955000,bw=DSB 9k
"""
GQRX = """# Tag name          ;  color
2m                  ; #c0c0c0
40                  ; #ff0000

# Frequency ; Name                     ; Modulation          ;  Bandwidth; Tags
       77500; Süd, time                ; CW-U                ;        200; 40
     7160000; Net                      ; LSB                 ;       2700; 40,2m
   145500000; Calling                  ; Narrow FM           ;          0; 2m
"""
SDRANGEL = """Freq (Hz),Annotation,Enable,Power (dB),Active Count,Notes,Channel,Ch BW (Hz),TH (dB),Sq (dB)
156800000,Marine,true,-60.5,3,Süd,R0:1,12500,-50,
156300000,Marine,false,,0,Old,R0:1,12500,,
7030000,Morse,true,,0,,,500,,
156650000,,true,,0,Bridge,,,,
"""
SITES = """Region,Site Dec,Site Hex,Description,County Name,Lat,Lon,Range,Frequencies
1,001,1,"Süd, hill",Oak,40.5,-90.25,20,451.175000c,452.375000
1,002,2,"Planned",Oak,40.5,-90.5,20,
1,003,3,"Mill",Oak,40.5,-90.75,20,460.100000a
"""
COUNTY = """Frequency Output,Frequency Input,FCC Callsign,Description,Alpha Tag,PL Tone,Mode,Tag
5.16750,0.00000,,"Emergency","Süd",,USB,Other
154.43000,0.00000,,"Dispatch","Fire",114.8 PL,FMN,Fire
460.02500,465.02500,,"Patrol","Police",293 NAC,P25E,Law
173.20375,,,"Pumps","Water",,Telm,Utilities
"""
RT_SYSTEMS = """,Receive Frequency,Transmit Frequency,Operating Mode,Name,Show Name,Bandwidth,Tone Mode,CTCSS,RX DG-ID,
1,145.60000,145.00000,FM,Süd,Large,Wide,T Sql,88.5 Hz,0,
2,145.61250,145.01250,FM,Hill,Large,Narrow,None,88.5 Hz,0,
3,,,,,,,,,,
4,7.07400,7.07400,USB,FT8,Large,,None,88.5 Hz,0,
5,446.00625,446.00625,FM Narrow,PMR,Large,,None,88.5 Hz,0,
"""
OURAIRPORTS = """"id","airport_ref","airport_ident","type","description","frequency_mhz"
1,7,"ZZZB","TWR","Süd",118.105
2,7,"ZZZB","ATIS",,126.3
3,7,"ZZZB","MISC","Unknown",0
"""
FORMATS = {
    "sdrsharp": (SDRSHARP, {"Sud-West": tuner(7_160_000, -2400, 0), "Beacon": tuner(14_100_000, 300)}),
    "sdrpp": (SDRPP, {"Sud": tuner(5_505_000, 0, 2800), "Sud-2": tuner(98_100_000, 150_000)}),
    "portapack": (
        PORTAPACK,
        {
            "Sud": tuner(156_800_000, 8500),
            "Repeater": tuner(145_600_000, 8500),
            "Relay": tuner(98_100_000, 200_000),
            "Net": tuner(7_160_000, -3000, 0),
            "5955000": tuner(5_955_000, 9000),
        },
    ),
    "gqrx": (
        GQRX,
        {"Sud-time": tuner(77_500, 200), "Net": tuner(7_160_000, -2800, -100), "Calling": tuner(145_500_000, 10_000)},
    ),
    "sdrangel": (
        SDRANGEL,
        {"Sud": tuner(156_800_000, 12_500), "Morse": tuner(7_030_000, 500), "Bridge": tuner(156_650_000, 25_000)},
    ),
    "sites": (
        SITES,
        {
            "Sud-hill-451175000-control": tuner(451_175_000, 10_000),
            "Sud-hill-452375000": tuner(452_375_000, 10_000),
            "Mill-460100000-alternate": tuner(460_100_000, 10_000),
        },
    ),
    "county": (
        COUNTY,
        {
            "Sud": tuner(5_167_500, 6400),
            "Fire": tuner(154_430_000, 10_000),
            "Police": tuner(460_025_000, 10_000),
            "Water": tuner(173_203_750, 20_000),
        },
    ),
    "rt_systems": (
        RT_SYSTEMS,
        {
            "Sud": tuner(145_600_000, 20_000),
            "Hill": tuner(145_612_500, 10_000),
            "FT8": tuner(7_074_000, 6400),
            "PMR": tuner(446_006_250, 10_000),
        },
    ),
}
EXPORTED_1 = """\
tuner (chanbank 1),center,bandwidth,low,high,rate,gain_db,label,audio.dcs,audio.mode,audio.squelch.open_db
'007,'355825000/3,12.5k,,,,-1.1250,'=Süd\\u000a,'023N,nfm,10
net,7160000,,-2800,'-0.1k,8000.5,,,,,
"""
